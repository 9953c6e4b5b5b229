"""`compare` on two site files."""

from dataclasses import replace

import numpy as np
import pytest
from command_line import run
from scipy.spatial.transform import Rotation
from sites import reference_room

from nf_localization.formats import save_site
from nf_localization.model.motions import Motion

ROOM = reference_room()
CALIBRATED = replace(ROOM, anchors=[replace(a, errors=[0.003, 0.002, 0.001]) for a in ROOM.anchors])


def knocked(site, distance=0.1):
    one = site.anchors[4]
    turned = Rotation.from_euler("z", 10, degrees=True).apply(one.axis.copy())
    one = replace(one, position=np.add(one.position, [0, distance, 0]), axis=turned)
    return replace(site, anchors=[*site.anchors[:4], one, *site.anchors[5:]])


@pytest.fixture
def compare(tmp_path):
    def compared(old, new):
        save_site(old, tmp_path / "old.yaml")
        save_site(new, tmp_path / "new.yaml")
        return run("compare", tmp_path / "old.yaml", tmp_path / "new.yaml")

    return compared


def test_a_knocked_anchor_is_named_with_its_move(compare):
    text = compare(CALIBRATED, knocked(CALIBRATED))
    assert "| a5     | 100 mm ± 4.24 mm * | 10.00° ± 0.16° * | +0.0% ± 0.1%   |" in text
    assert "3 times its error: a5." in text
    assert "as a whole" not in text
    assert "taped" not in text


def test_a_move_within_a_surveys_errors_is_no_finding(compare):
    other = replace(ROOM, anchors=[replace(a, position=a.position + 0.02) for a in ROOM.anchors])
    text = compare(ROOM, other)
    assert "No anchor has changed" in text
    assert "those of a taped survey are assumed" in text


def test_a_new_frame_does_not_hide_the_anchor_that_moved(compare):
    motion = Motion(Rotation.from_euler("z", 30, degrees=True).as_matrix(), np.array([1, 2, 0]))
    text = compare(CALIBRATED, motion.site(knocked(CALIBRATED)))
    assert "turned by 30.00°" in text
    assert "3 times its error: a5." in text


def test_added_and_removed_anchors_are_listed(compare):
    text = compare(
        replace(ROOM, anchors=ROOM.anchors[1:]), replace(ROOM, anchors=ROOM.anchors[:10])
    )
    assert "Added: a1.\nTaken away: a11, a12." in text
