from dataclasses import replace

import numpy as np
import pytest
from sites import agent_poses, poses, reference_room

from nf_localization.model import (
    Agent,
    AgentCoil,
    Anchor,
    Coupling,
    InputError,
    Site,
    position_error_bound,
)
from nf_localization.model.windings import area_vector, rectangle
from nf_localization.planning.layouts import copies, regular_layout
from nf_localization.planning.mirrors import mirrored_shares
from nf_localization.planning.surfaces import FACES, SURFACES, Room

ROOM = reference_room()
DIPOLE = ROOM.anchors[0]
COIL = replace(DIPOLE, wire=rectangle(DIPOLE.position, DIPOLE.axis, 1.0, 0.6))


def laid_out(count, surfaces, anchor=DIPOLE, box=ROOM.bounds):
    return Site(regular_layout(copies(anchor, count), Room(box, surfaces)), box)


def test_twelve_anchors_give_the_reference_room():
    site = laid_out(12, ["walls"])
    assert site.ids == ROOM.ids
    assert site.stacked("position") == pytest.approx(ROOM.stacked("position"), abs=0.005)
    assert (site.stacked("axis") == ROOM.stacked("axis")).all()


@pytest.mark.parametrize("surfaces", [[name] for name in SURFACES] + [SURFACES])
@pytest.mark.parametrize("sides", [(10, 10, 3), (0.3, 0.2, 0.1), (60, 2, 3), (1, 1, 9)])
def test_layouts_lie_on_their_surfaces_face_inwards_and_determine_the_pose(surfaces, sides):
    box = np.array([(0, 0, 0), sides]) - 7.0
    room = Room(box, surfaces)
    for count in (6, 13, 40):
        site = laid_out(count, surfaces, box=box)
        assert not room.is_crowded(site.anchors)
        for anchor in site.anchors:
            [face] = [face for face in room.faces if (face.normal == anchor.axis).all()]
            gaps = np.abs(anchor.position - box)
            assert gaps[face.end, face.across] == 0
            assert np.sort(gaps, axis=None)[1] > 0.999 * room.margin
            assert anchor.axis @ (box.mean(axis=0) - anchor.position) > 0
        assert np.linalg.matrix_rank(site.stacked("position") - site.anchors[0].position) > 1
        assert np.isfinite(
            position_error_bound(site, *poses(site, 5, np.random.default_rng(0)))
        ).all()


@pytest.mark.parametrize("face", FACES.values())
def test_a_winding_moves_along_and_stays_on_its_surface(face):
    moved = Room(ROOM.bounds, SURFACES).mounted(COIL, face, np.array([-5, 50, 50]))
    assert area_vector(moved.wire) == pytest.approx(0.6 * face.normal)
    assert np.clip(moved.wire, *ROOM.bounds) == pytest.approx(moved.wire)
    assert np.ptp(moved.wire[:, 2]) == pytest.approx(0.6 if face.is_wall else 0)
    old, new = (
        Coupling(Site(copies(coil, 5), ROOM.bounds)).amplitudes(
            coil.position + coil.axis, coil.axis
        )
        for coil in (COIL, moved)
    )
    assert new == pytest.approx(old)


def test_windings_collide_where_dipoles_do_not():
    room, wall = Room(ROOM.bounds, ["walls"]), FACES["y-min"]

    def crowded(anchor, gap):
        return room.is_crowded([room.mounted(anchor, wall, [x, 0, 1]) for x in (4, 4 + gap)])

    assert [crowded(COIL, 0.9), crowded(COIL, 1.1)] == [True, False]
    assert [crowded(DIPOLE, 0.1), crowded(DIPOLE, 0.2)] == [True, False]


def test_surfaces_too_small_for_the_coil_are_passed_over():
    corridor = np.array([(0, 0, 0), (30, 0.8, 3)])
    assert Room(corridor, ["walls"]).faces_for([COIL]) == [FACES["y-min"], FACES["y-max"]]
    with pytest.raises(InputError, match="no allowed surface"):
        Room(corridor, ["x-min"]).faces_for([COIL])


@pytest.mark.parametrize(
    ("surface", "top", "expected"),
    [("ceiling", 3, (0, 1)), ("ceiling", 6, (1, 0)), ("walls", 3, (0, 0))],
)
def test_mirror_images_of_flat_layouts_are_found(surface, top, expected):
    site = replace(laid_out(20, [surface]), bounds=[(0, 0, 0), (10, 10, top)])
    sample = poses(site, 300, np.random.default_rng(0))
    shares = mirrored_shares(site, *sample, position_error_bound(site, *sample))
    assert shares == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(("left", "expected"), [(0.5, (0, 1)), (-2, (1, 0))])
@pytest.mark.parametrize("amplitudes", ["signed", "iq"])
def test_crossed_anchors_read_a_pose_like_the_one_opposite(left, expected, amplitudes):
    anchors = [Anchor(f"a{n}", [0, 0, 0], axis, 1, 1e-5) for n, axis in enumerate(np.eye(3))]
    tool = Agent("tool", coils=[AgentCoil(f"c{n}", axis=axis) for n, axis in enumerate(np.eye(3))])
    site = Site(anchors, [(left, -1, -1), (2, 1, 1)], agents=[tool], amplitudes=amplitudes)
    sample = agent_poses(site, 100, np.random.default_rng(0))
    assert mirrored_shares(site, *sample, position_error_bound(site, *sample)) == expected
