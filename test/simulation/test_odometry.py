import numpy as np
import pytest

from nf_localization.model.rotations import wrapped
from nf_localization.simulation import SimulationSettings, simulate_odometry

NO_NOISE = {"odometry_speed_noise": 0, "odometry_yaw_noise": 0}
NO_BIAS = {"odometry_scale_error": 0, "odometry_yaw_bias": 0}
T = np.arange(1001) / 50


def odometry(t, base_poses, **settings):
    rng = np.random.default_rng(0)
    return simulate_odometry(t, base_poses, rng, SimulationSettings(**settings))


def straight(t, speed):
    return np.column_stack([np.full_like(t, 3), speed * t, np.full_like(t, np.pi / 2)])


def test_perfect_odometry_is_the_path_seen_from_its_start():
    circle = np.column_stack([5 + np.cos(T), 2 + np.sin(T), wrapped(T + np.pi / 2)])
    expected = np.column_stack([np.sin(T), 1 - np.cos(T), wrapped(T)])
    np.testing.assert_allclose(odometry(T, circle, **NO_NOISE, **NO_BIAS), expected, atol=1e-9)


@pytest.mark.parametrize("speed", [0.5, -0.5])
def test_distance_is_overstated_by_two_percent(speed):
    end = odometry(T, straight(T, speed), **NO_NOISE, odometry_yaw_bias=0)[-1]
    assert end == pytest.approx([1.02 * 20 * speed, 0, 0], abs=1e-9)


def test_a_standing_base_drifts_in_yaw_only():
    end = odometry(T, straight(T, 0), odometry_yaw_noise=0)[-1]
    assert end == pytest.approx([0, 0, np.radians(0.2 * 20)], rel=1e-3)


@pytest.mark.parametrize("rate", [5, 50])
def test_noise_in_a_second_does_not_depend_on_the_rate(rate):
    t = np.arange(600 * rate) / rate
    seconds = np.diff(odometry(t, straight(t, 0.5), **NO_BIAS)[::rate], axis=0)
    assert np.hypot(*seconds[:, :2].T).std() == pytest.approx(0.002 * 0.5, rel=0.1)
    assert seconds[:, 2].std() == pytest.approx(0.001, rel=0.1)
