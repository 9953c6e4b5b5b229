import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation
from sites import measured_data

from nf_localization.formats import read_trajectory
from nf_localization.model import InputError

ROWS = "10.5 1 2 3 0 0 0.6 0.8\n11 1.5 2 3 0 0 0 1\n"
FIELDS = [f"position/{a}" for a in "xyz"] + [f"orientation/{a}" for a in "xyzw"]
PLOTJUGGLER = (
    ",".join(
        ["__time", *(f"/{topic}/{f}" for topic in ("odom/pose/pose", "slam/pose") for f in FIELDS)]
    )
    + "\n10.5,,,,,,,,1,2,3,0,0,0.6,0.8\n10.7,5,5,0,0,0,0,1,,,,,,,\n"
    + "11,6,5,0,0,0,0,1,1.5,2,3,0,0,0,1\n"
)


def motive(axes, rotations, others=""):
    """A rigid body `cart` in millimetres, a marker of it, and perhaps another body."""
    turns = len(axes.split(","))
    lines = [
        "Format Version,1.23,Take Name,hall,Length Units,Millimeters\n",
        ",Type" + ",Rigid Body" * (turns + 3) + ",Rigid Body Marker" + ",Rigid Body" * bool(others),
        ",Name" + ",cart" * (turns + 3) + ",cart:1" + others,
        ",ID" + ",7" * (turns + 4 + bool(others)),
        "," + ",Rotation" * turns + ",Position" * (4 + bool(others)),
        f"Frame,Time (Seconds),{axes},X,Y,Z,X" + ",X" * bool(others),
        f"0,10.5,{rotations[0]},1000,2000,3000,9" + ",9" * bool(others),
        "1,10.7" + "," * (turns + 4 + bool(others)),
        f"2,11,{rotations[1]},1500,2000,3000,9" + ",9" * bool(others),
    ]
    return "\n".join(lines) + "\n"


@pytest.fixture
def read(tmp_path):
    def written(text, **options):
        (tmp_path / "poses.txt").write_text(text)
        return read_trajectory(tmp_path / "poses.txt", **options)

    return written


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        "# ground truth\n# timestamp tx ty tz qx qy qz qw\n" + ROWS,
        "# stamp position orientation\n# 1 2 3 4 5 6 7 8\n" + ROWS.replace(" ", "\t"),
        "# format: time tx ty tz qx qy qz qw (in the map)\n" + ROWS,
        "# time east north up qw qx qy qz\n10.5 1 2 3 0.8 0 0 0.6\n11 1.5 2 3 1 0 0 0\n",
        ROWS.replace(".", ","),
        "t,x,y,z,qx,qy,qz,qw\n" + ROWS.replace(" ", ","),
        "time;qw;qx;qy;qz;X;Y;Z;t\n0;0,8;0;0;0,6;1;2;3;10,5\n0;1;0;0;0;1,5;2;3;11\n",
        "11 1.5 2 3 0 0 0 1\n10.7 nan nan nan 0 0 0 1\n" + ROWS,
        "time,pos_x,pos_y,pos_z,quat_x,quat_y,quat_z,quat_w\n" + ROWS.replace(" ", ","),
        PLOTJUGGLER,
        motive("X,Y,Z,W", ["0,0,0.6,0.8", "0,0,0,1"]),
        motive("Y,Z,X", [f"0,{np.degrees(2 * np.arctan2(0.6, 0.8))},0", "0,0,0"]),
    ],
)
def test_tum_and_csv_give_the_same_poses(read, text):
    found = read(text)
    assert_array_equal(found.t, [10.5, 11])
    assert_array_equal(found.positions, [[1, 2, 3], [1.5, 2, 3]])
    assert_allclose(found.quaternions, [[0, 0, 0.6, 0.8], [0, 0, 0, 1]])


def test_a_recording_gives_its_base_and_not_its_coil(read):
    found = read("t,x,y,z,base_x,base_y,base_yaw,a1\n0,9,9,9,1,2,1,7\n1,9,9,9,3,4,,7\n")
    assert_array_equal(found.positions, [[1, 2, 0], [3, 4, 0]])
    assert_allclose(found.quaternions, [[0, 0, np.sin(0.5), np.cos(0.5)], [np.nan] * 4])


@pytest.mark.parametrize(
    "text", ["t,x,y,z\n0,1,2,3\n1,1,2,4\n", "0 1 2 3 0 0 0 0\n1 1 2 4 0 0 0 0\n"]
)
def test_the_orientation_may_be_unknown(read, text):
    assert np.isnan(read(text).quaternions).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no column t"),
        (ROWS.replace(" ", ","), "no column t"),
        ("t,odom_x,odom_y,odom_yaw\n0,0,0,0\n", "no column x"),
        ("t,x,y,z,qx,qy,qz\n", "no column qw"),
        ("t,x,y,z,base_x,base_y\n", "no column base_yaw"),
        ("t,x,y,z,x\n", "x is repeated"),
        ("t,base_x,base_y,base_yaw\n", "two times or more, and this has 0"),
        ("1 0 0 0 0 1 0 0 0 0 1 0\n", "line 1: 12 values and no header"),
        (ROWS + "12 1 2 three 0 0 0 1\n", "line 3: 'three' in column z"),
        (ROWS + "12 1 2 3 0 0 90 1\n", "at 12.000 s has the length 90"),
        (ROWS + "2 1 2 3 0 0 0 1\n", "jumps back from 11.000 to 2.000 s"),
        (ROWS.replace("11", "1700000000000000000"), "give it in seconds"),
    ],
)
def test_what_is_no_trajectory_is_refused(read, text, message):
    with pytest.raises(InputError, match=f"poses.txt.*{message}"):
        read(text)


def test_only_a_bag_has_frames(read):
    with pytest.raises(InputError, match="only a bag"):
        read(ROWS, frames=("map", "base_link"))


def test_motives_angles_turn_about_the_bodys_own_axes_in_the_order_of_their_columns(read):
    found = read(motive("Y,X,Z", ["90,90,0", "0,0,0"]))
    assert_allclose(
        Rotation(found.quaternions[0]).apply(np.eye(3)),
        [[0, 0, -1], [1, 0, 0], [0, -1, 0]],
        atol=1e-12,
    )


def test_one_of_several_bodies_or_topics_can_be_chosen(read):
    two_bodies = motive("X,Y,Z,W", ["0,0,0,1"] * 2, ",wand")
    with pytest.raises(InputError, match="rigid bodies are cart, wand; choose one"):
        read(two_bodies)
    assert read(two_bodies, topic="cart").positions[1, 0] == 1.5
    assert read(PLOTJUGGLER, topic="odom").positions[:, 0].tolist() == [5, 6]


def test_a_measured_export_of_motive_is_read():
    found = read_trajectory(measured_data("optiodom") / "motive_export.csv")
    assert (len(found.t), found.t[-1]) == (199, 1.99)  # one frame is occluded
    assert_allclose(found.positions[0], [1.123202, 0.068465, -0.101519])
    assert Rotation(found.quaternions).apply([0, 1, 0])[:, 1].min() > 0.999
