from dataclasses import replace

import numpy as np
import pytest
from sites import CART, WAND, agent_poses, poses, reference_room

from nf_localization.model import Anchor, Site, fisher_information, position_error_bound, windings
from nf_localization.planning import worst_poses
from nf_localization.planning.layouts import copies, regular_layout
from nf_localization.planning.placement import improved_placement, nearest_mounted
from nf_localization.planning.surfaces import Room

ROOM = reference_room()


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"agent_gain": "free", "model_error": 0.01},
        {"agents": [WAND]},
        {"agents": [CART], "radiation": True, "frequency": 1e7, "amplitudes": "magnitude"},
    ],
)
def test_the_update_gives_the_true_bound(changes):
    site = replace(ROOM, **changes)
    sample = agent_poses(site, 50, np.random.default_rng(0))
    without = np.linalg.inv(fisher_information(replace(site, anchors=site.anchors[1:]), *sample))
    worst = worst_poses.WorstPoses(site, sample, 0)
    rows = [row / worst._units for row in worst._rows(site.anchors[:2], slice(None))]
    variances = worst_poses._variances_with(without, rows)[:, 0]
    assert variances == pytest.approx(position_error_bound(site, *sample) ** 2, rel=1e-4)


def test_the_choice_of_a_place_does_not_depend_on_units():
    def chosen(length, level):
        anchors = [
            replace(
                a,
                position=a.position * length,
                gain=a.gain * level * length**3,
                noise_std=a.noise_std * level,
            )
            for a in ROOM.anchors
        ]
        site = Site(anchors, ROOM.bounds * length)
        worst = worst_poses.WorstPoses(site, poses(site, 500, np.random.default_rng(0)), 0.3)
        places = [replace(anchors[0], position=[x * length, 0, 0.2 * length]) for x in range(11)]
        return places.index(worst.move(anchors[0], places, anchors[1:]))

    assert 0 < chosen(1, 1) == chosen(1e-2, 1e9) == chosen(30, 1e-9) < 10


def test_wire_coils_heaped_on_a_desk_are_spread_over_it():
    box = np.array([(0, 0, 0), (0.3, 0.3, 0.15)]) + 2
    wire = windings.rectangle(box[0], [0, 0, 1], 0.05, 0.04)
    coils = copies(Anchor("a", box[0], [0, 0, 1], 1e-9, 1e-11, wire=wire), 8)
    room, rng = Room(box, ["floor"]), np.random.default_rng(0)
    heap = nearest_mounted(Site(coils, box + np.array([(0, 0, 0.03), (0, 0, 0)])), room)
    site = improved_placement(
        heap, room, lambda n: poses(heap, n, rng), rng, poses=1500, caution=0.3
    )
    assert room.is_crowded(heap.anchors)
    assert not room.is_crowded(site.anchors)
    for anchor in site.anchors:
        assert anchor.wire - anchor.position == pytest.approx(wire - box[0])
        assert np.clip(anchor.wire, *box) == pytest.approx(anchor.wire)
    sample = poses(heap, 3000, rng)
    regular = replace(heap, anchors=regular_layout(coils, room))
    old, new = (np.percentile(position_error_bound(s, *sample), 95) for s in (regular, site))
    assert new < 0.95 * old
