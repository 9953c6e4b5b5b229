import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from nf_localization.formats import read_trajectory
from nf_localization.model import InputError

ROWS = "10.5 1 2 3 0 0 0.6 0.8\n11 1.5 2 3 0 0 0 1\n"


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
