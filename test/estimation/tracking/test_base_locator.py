"""The base's pose from single fixes, as `base_pose` gives it."""

import numpy as np
import pytest
from drives import OFFSET, driven, random_drive, recorded
from sites import reference_room

from nf_localization.estimation.tracking.base_pose import BaseLocator
from nf_localization.model.rotations import wrapped

ROOM, NOISE = reference_room(), 0.01


def located(drive, lag=0):
    """The locator, and rows of errors in x, y and yaw, and of their standard deviations."""
    locator, rows = BaseLocator(ROOM.size, OFFSET), []
    coils = drive.positions + np.random.default_rng(0).normal(0, NOISE, drive.positions.shape)
    for row, (x, y, yaw) in enumerate(drive.odometry):
        locator.add_odometry(row / 25, complex(x, y), yaw)
        base, yaw, covariance = locator.locate(
            row / 25, coils[max(row - lag, 0)], NOISE**2 * np.eye(6)
        )
        error = np.array([*base[:2], yaw]) - drive.base_poses[row]
        rows.append([[*error[:2], wrapped(error[2])], np.sqrt(covariance.diagonal()[[0, 1, 5]])])
    return locator, *np.abs(rows).swapaxes(0, 1)


def drive_of(seconds, **settings):
    return random_drive(ROOM, seconds / 2, 1, rate=25.0, **settings)


@pytest.mark.parametrize("settings", [{}, {"robot": "mecanum"}, {"odometry_rate": 1.0}])
def test_an_unknown_heading_is_found_and_never_overstated(settings):
    locator, errors, stds = located(drive_of(12, **settings))
    assert stds[0, 0] == pytest.approx(0.2, abs=0.01)
    assert (errors < 4.5 * stds).all()
    assert np.median(errors[-100:, 2]) < np.radians(4 if "odometry_rate" in settings else 1)
    assert not locator.reason


def test_standing_tells_nothing_and_turning_on_the_spot_is_enough():
    _, errors, stds = located(recorded(ROOM, driven([(2, 0, 0), (2, 0, 1.5)])))
    assert stds[:100, 2].min() > 1.5
    assert errors[-1, 2] < 3 * stds[-1, 2] < np.radians(15)


def test_a_carried_robot_has_an_unknown_heading_again():
    wheels = driven([(4, 1.0, 0.3)])
    poses = np.vstack([wheels[:100], wheels[100:] * [-1, -1, 1] + [10, 10, np.pi]])
    _, errors, stds = located(recorded(ROOM, poses, wheels))
    assert stds[100, 2] > 1.5
    assert (errors < 4.5 * stds).all()
    assert errors[-1, 2] < np.radians(3)


@pytest.mark.parametrize(
    ("settings", "lag", "cause"),
    [
        ({"odometry_fault": "reversed_encoders"}, 0, "reversed encoders"),
        ({"odometry_fault": "millimetres"}, 0, "odometry in millimetres"),
        ({"robot": "skid_steer"}, 0, "mount or pivot"),
        ({}, 5, "clocks differ"),
    ],
)
def test_what_is_amiss_is_named_and_covered(settings, lag, cause):
    drive = drive_of(16, **settings)
    locator, errors, stds = located(drive, lag)
    assert locator.reason.startswith(cause)
    assert (errors < 4.5 * stds)[-50:].all()
