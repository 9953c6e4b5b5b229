from dataclasses import replace

import numpy as np
import pytest
from sites import reference_room
from surveys import as_built, judged, recorded

from nf_localization.estimation.calibration import CalibrationSettings, calibrate
from nf_localization.model import Coupling, InputError, InputWarning
from nf_localization.model.motions import Motion
from nf_localization.model.rotations import quaternions_from_yaws
from nf_localization.model.trajectory import Trajectory

ROOM = reference_room()
REAL = as_built(ROOM)
MOUNTED = CalibrationSettings(coil_offset=(0.2, 0, 0.5), align=True)
TURN, LAG = 0.9, 41.3
INTO_MAP = Motion(
    np.array([[np.cos(TURN), -np.sin(TURN), 0], [np.sin(TURN), np.cos(TURN), 0], [0, 0, 1]]),
    np.array([5.0, -2, 0]),
)
DRIVE = recorded(REAL, "poses", 500, "wheeled", rate=4.0)
BLIND = replace(DRIVE, positions=None, axes=None, base_poses=None)
BASE = Trajectory(
    DRIVE.t, DRIVE.base_poses * [1, 1, 0], quaternions_from_yaws(DRIVE.base_poses[:, 2])
)


def slam(scale=1.0):
    """In a frame and on a clock of its own, and wandering by 2 cm."""
    t, (x, y, yaws) = DRIVE.t, DRIVE.base_poses.T
    places = np.column_stack([x + 0.02 * np.sin(0.4 * t), y + 0.02 * np.cos(0.3 * t), 0 * t])
    places = scale * INTO_MAP.points(places)
    return Trajectory(t + LAG, places, quaternions_from_yaws(yaws + TURN), "slam_map")


def in_map(recording):
    return replace(recording, positions=INTO_MAP.points(recording.positions))


def test_one_drive_puts_the_site_in_the_frame_of_its_reference():
    result = calibrate(ROOM, BLIND, MOUNTED, reference=slam())
    assert result.site.frame_id == "slam_map"
    assert result.reference.lag == pytest.approx(LAG, abs=0.02)
    assert result.reference.misfit == pytest.approx(0.02, rel=0.5)
    assert np.abs(result.reference.offset_error).max() < 0.015
    driven = judged(result.site, in_map(recorded(REAL, "poses", 300, "wheeled", rate=2.0, seed=9)))
    assert driven.median_error < 0.02
    assert driven.ok > 0.9
    assert judged(result.site, in_map(recorded(REAL, "poses", 500, seed=9))).wrong <= 0.01
    low, high = (INTO_MAP.points(np.array([5, 5, z])) for z in (0.5, 2.5))
    errors = Coupling(result.site).errors([low, high], [0, 0, 1]).field
    assert errors[1] > errors[0]


@pytest.mark.parametrize(
    ("reference", "settings", "message"),
    [
        (slam(1000), MOUNTED, "in millimetres"),
        (slam(), replace(MOUNTED, coil_axis=(1, 0, 0)), "--coil-axis"),
        (replace(slam(), t=slam().t + 1e4), replace(MOUNTED, align=False), "add --align"),
        (slam([1, -1, 1]), MOUNTED, "mirrored"),
        (None, MOUNTED, "no reference poses"),
    ],
)
def test_a_reference_that_cannot_be_right_is_refused(reference, settings, message):
    with pytest.raises(InputError, match=message):
        calibrate(ROOM, BLIND, replace(settings, fit="gain", max_frames=150), reference=reference)


def test_a_base_that_is_not_used_is_told():
    drive = replace(BLIND, base_poses=DRIVE.base_poses)[::8]
    with pytest.warns(InputWarning, match="base's poses are not used; give --coil-offset"):
        calibrate(ROOM, drive, CalibrationSettings(fit="gain"))


def test_a_yaw_in_degrees_is_refused():
    in_degrees = replace(BLIND, base_poses=DRIVE.base_poses * [1, 1, 180 / np.pi])
    with pytest.raises(InputError, match="base_yaw seems to be in degrees"):
        calibrate(ROOM, in_degrees, MOUNTED)


def test_a_reference_with_y_up_is_turned():
    base = slam()
    positions, quaternions = base.positions[:, [0, 2, 1]], base.quaternions[:, [0, 2, 1, 3]]
    y_up = replace(base, positions=positions * [1, 1, -1], quaternions=quaternions)
    with pytest.warns(InputWarning, match="has y up"):
        site = calibrate(ROOM, BLIND, replace(MOUNTED, max_frames=150), reference=y_up).site
    assert judged(site, in_map(DRIVE[::5])).median_error < 0.03


@pytest.mark.parametrize(
    ("reference", "settings", "message"),
    [
        (slam(1.1), MOUNTED, r"1\.(08|09|1) times as large"),
        (BASE, CalibrationSettings(), "as if it were a base's; give the coil's place"),
    ],
)
def test_a_scaled_reference_and_a_forgotten_mount_are_named(reference, settings, message):
    settings = replace(settings, fit="gain,position,axis", max_frames=150)
    with pytest.raises(InputError, match=message):
        calibrate(ROOM, BLIND, settings, reference=reference)
