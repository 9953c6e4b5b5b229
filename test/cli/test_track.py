import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from command_line import assert_refused, numbers, read_table, run
from drives import Run, random_drive
from sites import REFERENCE_ROOM, REPOSITORY, reference_room

from nf_localization.formats import load_site, read_recording, write_recording
from nf_localization.formats.tables import numbers as table_numbers
from nf_localization.model.rotations import wrapped, yaws_from_quaternions

ROOM = reference_room()
DRIVE = random_drive(ROOM, 3)
MOUNT = ("--coil-offset", 0.2, 0, 0.5, "--coil-axis", 0, 0, 1)
TRACK = ("track", REFERENCE_ROOM, "drive.csv", "-o", "poses.csv")


@pytest.fixture(autouse=True)
def _folder_with_a_drive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_recording(DRIVE, ROOM, "drive.csv")


def test_rows_are_the_librarys_across_chunks_and_with_slow_odometry(monkeypatch):
    monkeypatch.setattr(table_numbers, "_CELLS_AT_ONCE", 22 * 31)
    odometry = np.where((np.arange(150) % 5 == 0)[:, None], DRIVE.odometry, np.nan)
    drive = replace(DRIVE, odometry=odometry)
    write_recording(drive, ROOM, "drive.csv")
    report, table, expected = run(*TRACK, *MOUNT), read_table("poses.csv"), Run(ROOM, drive)
    assert list(table)[:6] == ["t", "x", "y", "z", "yaw", "status"]
    assert table["status"] == expected.status.tolist()
    rows = [[e.t, *e.position, e.yaw, *e.covariance[1, [0, 5]]] for e in expected.estimates]
    np.testing.assert_array_equal(numbers(table, "t", *"xyz", "yaw", "cov_xy", "cov_yyaw"), rows)
    assert f"150 frames: {table['status'].count('ok')} ok" in report
    assert "4 lost to no odometry" in report


def test_a_bag_gives_a_trajectory_that_evo_reads_and_a_plot():
    pytest.importorskip("rosbags")
    read_tum = pytest.importorskip("evo.tools.file_interface").read_tum_trajectory_file
    write_recording(DRIVE, ROOM, "drive.mcap")
    report = run("track", REFERENCE_ROOM, "drive.mcap", *MOUNT, "--tum", "b.tum", "--plot", "b.png")
    trajectory = read_tum("b.tum")
    assert 120 < trajectory.num_poses < 150  # none without a heading
    yaw = yaws_from_quaternions(np.roll(trajectory.orientations_quat_wxyz[-1], -1))
    assert [*trajectory.positions_xyz[-1, :2], yaw] == pytest.approx(DRIVE.base_poses[-1], abs=0.02)
    assert "Heading error" in report
    assert Path("b.png").read_bytes().startswith(b"\x89PNG")


def test_without_odometry_the_coil_is_hand_held_unless_it_has_a_mount():
    walk = random_drive(ROOM, 1, path="tumble")
    write_recording(walk, ROOM, "drive.csv")
    assert_refused("a base needs odometry", *TRACK, *MOUNT)
    assert "hand-held" in run(*TRACK, "--tum", "coil.tum")
    poses = numbers(read_table("poses.csv"), *"xyz", "ox", "oy", "oz", "yaw")
    assert poses[-1, :6] == pytest.approx([*walk.positions[-1], *walk.axes[-1]], abs=0.05)
    assert np.isnan(poses[:, 6]).all()
    assert (np.loadtxt("coil.tum")[-1, 1:4] == poses[-1, :3]).all()


def test_two_coils_give_the_bases_pose_without_odometry():
    path = REPOSITORY / "config" / "robot_room.yaml"
    drive = random_drive(site := load_site(path), 1)
    write_recording(replace(drive, odometry=None), site, "drive.csv")
    assert "50 frames: 50 ok" in run("track", path, *TRACK[2:], *MOUNT)
    poses = numbers(read_table("poses.csv"), "x", "y", "yaw", "qx", "qy", "qz", "qw")
    assert np.abs(wrapped(poses[:, :3] - drive.base_poses)).max() < 0.05
    assert yaws_from_quaternions(poses[:, 3:]) == pytest.approx(poses[:, 2])


def test_causes_and_warnings_are_printed():
    write_recording(random_drive(ROOM, 3, odometry_fault="millimetres"), ROOM, "drive.csv")
    assert "without a heading, for odometry in millimetres" in run(*TRACK, *MOUNT)
    write_recording(random_drive(ROOM, 6, 1, rate=25.0, clock_offset=0.2), ROOM, "drive.csv")
    assert re.search(
        r"warning clocks differ(.|\n)*clock offset \+0\.(19|20|21)", run(*TRACK, *MOUNT)
    )


def test_slow_odometry_in_a_bag_is_not_made_up_between_its_messages():
    pytest.importorskip("rosbags")
    drive = random_drive(ROOM, 3, odometry_rate=2.0)
    write_recording(drive, ROOM, "drive.mcap")
    np.testing.assert_allclose(
        read_recording("drive.mcap", ROOM).odometry, drive.odometry, atol=1e-9
    )


def test_a_forgotten_mount_is_named_and_nothing_is_written():
    assert_refused("no frame gives a pose; wrong mount: the coil is at z = 0.[45]", *TRACK)
    assert not Path("poses.csv").exists()
