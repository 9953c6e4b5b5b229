"""Faults that last, for agents of several coils and in complex fields."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sites import WAND, reference_room
from troubles import follow, walk

SIGNED, IQ = (reference_room(agents=[WAND], amplitudes=kind) for kind in ("signed", "iq"))
RADIATING = reference_room(amplitudes="iq", radiation=True, frequency=2e7)


@pytest.mark.parametrize(
    ("site", "fault", "parts"),
    [
        (SIGNED, "flipped", ("v",)),
        (IQ, "dead", ("u",)),
        (SIGNED, "doubled", ("a3", "w")),
        (RADIATING, "flipped", ("a2", "a7")),
    ],
)
def test_faulty_coils_and_anchors_are_masked(site, fault, parts):
    outcome = follow(site, walk(site, 0, 8, fault=fault, fault_anchor=",".join(parts)))
    assert outcome.ok > 0.9
    assert outcome.wrong == 0
    assert outcome.fixes.excluded[-1] == parts


@pytest.mark.parametrize("seed", [1, 3, 4])
def test_two_swapped_coils_do_not_pass_for_a_turn(seed):
    recording = walk(SIGNED, seed, 6, fault="swapped", fault_anchor="u,v")
    assert follow(SIGNED, recording).ok == 0


def test_a_knocked_anchor_stays_masked_and_is_named_with_its_cure():
    room = reference_room()
    one = room.anchors[10]
    axis = Rotation.from_euler("z", 10, degrees=True).apply(one.axis.copy())
    one = replace(one, position=np.add(one.position, [0, 0.06, 0.08]), axis=axis)
    knocked = replace(room, anchors=[*room.anchors[:10], one, room.anchors[11]])
    outcome = follow(room, walk(knocked, 0, 40))
    assert outcome.ok > 0.9
    assert outcome.wrong < 0.003
    assert outcome.fixes[-1].reason.startswith("moved anchor: a11 ")
    assert "nf-localization calibrate" in outcome.fixes[-1].reason
