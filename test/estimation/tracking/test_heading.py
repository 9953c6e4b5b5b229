import numpy as np
import pytest
from sites import reference_room

from nf_localization.estimation.tracking.heading import HeadingFilter
from nf_localization.simulation import SimulationSettings, Simulator

LEVER, NOISE, RATE = 0.2, 0.01, 50


def drive(seed, seconds=40):
    settings = SimulationSettings(path="wheeled", seed=seed)
    recording = Simulator(reference_room(), settings).take(seconds * RATE)
    return recording.odometry, recording.base_poses


def heading_errors(odometry, truth):
    """The errors of exp(j yaw), and their reported root mean squares."""
    estimator, rng, results = HeadingFilter(), np.random.default_rng(0), []
    for index, ((x, y, yaw), (true_x, true_y, true_yaw)) in enumerate(
        zip(odometry, truth, strict=True)
    ):
        facing, true_facing = np.exp(1j * yaw), np.exp(1j * true_yaw)
        measured = complex(true_x, true_y) + LEVER * true_facing + complex(*rng.normal(0, NOISE, 2))
        estimator.update(index / RATE, complex(x, y) + LEVER * facing, yaw, measured, 2 * NOISE**2)
        results.append((abs(estimator.turn * facing - true_facing), estimator.turn_variance**0.5))
    return np.transpose(results)


@pytest.mark.parametrize("seed", range(5))
def test_an_unknown_heading_is_found_and_never_overstated(seed):
    errors, reported = heading_errors(*drive(seed))
    assert reported[0] == 1
    assert (errors < 3.5 * reported).all()
    assert errors[10 * RATE :].max() < np.radians(3)


def test_standing_still_tells_nothing_and_forgets_little():
    odometry, truth = drive(0, seconds=10)
    standing = np.r_[[0] * 500, 0 : len(truth), [-1] * 3000]
    errors, reported = heading_errors(odometry[standing], truth[standing])
    assert reported[499] >= 1
    assert errors[-1] < reported[-1] < np.radians(6)


def test_turning_on_the_spot_is_enough():
    spin = np.outer(np.linspace(0, np.pi, 200), [0, 0, 1])
    errors, reported = heading_errors(spin, spin + np.array([4, 5, 2.5]))
    assert errors[-1] < 2 * reported[-1] < np.radians(10)


def test_a_carried_robot_has_an_unknown_heading_again():
    odometry, before = drive(0)
    elsewhere = before * [-1, -1, 1] + [0, 0, np.pi]
    errors, reported = heading_errors(odometry, np.vstack([before[:500], elsewhere[500:]]))
    assert reported[500] == 1
    assert (errors < 3.5 * reported).all()
    assert errors[-1] < np.radians(3)
