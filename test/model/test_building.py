"""Planes, sources and the error map, against the laws that they must obey."""

from dataclasses import replace

import numpy as np
import pytest
from sites import poses, reference_room

from nf_localization.estimation import Localizer
from nf_localization.formats import load_site, save_site
from nf_localization.model import Coupling, InputError, Plane, position_error_bound
from nf_localization.model.building.error_map import ErrorMap
from nf_localization.model.windings import rectangle

ROOM = reference_room()
FLOOR, CEILING = Plane([0, 0, -0.15], [0, 0, 1]), Plane([0, 0, 3.3], [0, 0, -1])
WALL = Plane([-0.2, 0, 0], [1, 0, 0])
RNG = np.random.default_rng(0)
SOURCES = np.column_stack([RNG.uniform(0, 10, (37, 2)), np.full(37, -1), RNG.normal(0, 1e-3, 37)])
NODES = RNG.uniform(0.001, 0.01, (3, 2, 2, 10))
TURNED = [[3, 4, 0], [-8, 6, 0], [0, 0, 3]]


def wound(site):
    anchors = [replace(a, wire=rectangle(a.position, a.axis, 0.3, 0.2)) for a in site.anchors]
    return replace(site, anchors=anchors)


def learnt(site):
    anchors = [replace(anchor, sources=SOURCES) for anchor in site.anchors]
    return replace(site, anchors=anchors, error_map=ErrorMap([1, -2, 0], TURNED, NODES))


def fields_on(plane, site):
    points = poses(ROOM, 50, np.random.default_rng(1))[0]
    return Coupling(site).fields(points - np.outer(plane.heights(points), plane.normal))[0]


@pytest.mark.parametrize("coils", [ROOM, wound(ROOM)], ids=["dipoles", "wires"])
@pytest.mark.parametrize("planes", [[FLOOR], [FLOOR, WALL], [FLOOR, CEILING, WALL]], ids=len)
def test_no_flux_passes_a_perfect_conductor(coils, planes):
    for plane in planes:
        fields = fields_on(plane, replace(coils, planes=planes))
        sizes = np.linalg.norm([fields, fields_on(plane, coils)], axis=-1).max(axis=0)
        leaks = np.percentile(np.abs(fields @ plane.normal) / sizes, [90, 100])
        assert (leaks < [0.005, 0.03]).all()  # the row of images ends somewhere


def test_the_field_meets_iron_at_right_angles():
    iron = replace(FLOOR, strength=-1)
    fields = fields_on(iron, replace(ROOM, planes=[iron]))
    assert (np.abs(fields[..., :2]) < 1e-9 * np.abs(fields[..., 2:])).all()


def test_two_slabs_give_the_field_of_an_endless_row_of_images():
    points, anchor = poses(ROOM, 30, np.random.default_rng(2))[0], ROOM.anchors[0]
    shifts = np.outer(np.arange(-2000, 2001), [0, 0, 2 * 3.45])
    mirrored = anchor.position * [1, 1, -1] - [0, 0, 0.3]
    images = np.vstack([shifts + anchor.position, shifts + mirrored])
    exact = Coupling(ROOM).fields(points[:, None] - images + anchor.position)[0][:, :, 0].sum(1)
    ours = Coupling(replace(ROOM, planes=[FLOOR, CEILING])).fields(points)[0][:, 0]
    assert (np.linalg.norm(ours - exact, axis=1) < 0.01 * np.linalg.norm(exact, axis=1)).all()


@pytest.mark.parametrize("coils", [ROOM, wound(ROOM)], ids=["dipoles", "wires"])
def test_the_gradient_is_the_fields_and_has_no_curl_or_divergence(coils):
    coupling = Coupling(learnt(replace(coils, planes=[FLOOR, replace(CEILING, strength=0.6)])))
    points = poses(ROOM, 10, np.random.default_rng(3))[0]
    gradients = coupling.fields(points)[1]
    ahead, behind = (coupling.fields(points[:, None] + s * np.eye(3))[0] for s in (1e-5, -1e-5))
    slopes = np.moveaxis(ahead - behind, 1, -1) / 2e-5
    sizes = np.linalg.norm(gradients, axis=(2, 3))
    assert (np.linalg.norm(slopes - gradients, axis=(2, 3)) < 1e-6 * sizes).all()
    assert (np.abs(np.einsum("mnii->mn", slopes)) < 1e-6 * sizes).all()


def test_the_error_map_holds_its_nodes_along_its_own_directions():
    coupling, node = Coupling(learnt(ROOM)), NODES[1, 0, 0]
    directions = TURNED / np.linalg.norm(TURNED, axis=1, keepdims=True)
    errors = coupling.errors([4, 2, 0], directions)
    root = np.zeros((3, 3))
    root[np.triu_indices(3)] = root.T[np.triu_indices(3)] = node[3:9]
    assert errors.field == pytest.approx(node[:3])
    assert directions @ errors.shift[0] @ directions.T == pytest.approx(root @ root)
    assert errors.turn == pytest.approx(node[9] ** 2)
    assert coupling.errors([5.5, 4, 0], [0, 0, 1]).field == pytest.approx(NODES[1:, 0, 0, 2].mean())
    assert coupling.errors([4, 2, -3], [0, 0, 1]).field > 2 * node[2]


def test_a_fix_has_the_bound_and_the_shift_of_its_place_as_its_covariance():
    site, position, axis = learnt(replace(ROOM, planes=[FLOOR])), [4, 5, 1], [0.6, 0, 0.8]
    fix = Localizer(site).locate(Coupling(site).amplitudes(position, axis))
    bound, shift = position_error_bound(site, position, axis), Coupling(site).errors(position, axis)
    assert fix.status == "ok"
    assert fix.position == pytest.approx(position, abs=1e-4)
    assert bound > 1.1 * position_error_bound(replace(site, error_map=None), position, axis)
    assert fix.covariance[:3, :3].trace() == pytest.approx(bound**2 + shift.shift.trace(), rel=0.03)


def test_a_site_with_a_field_reads_back_bit_for_bit(tmp_path):
    site, path = learnt(replace(wound(ROOM), planes=[FLOOR, WALL])), tmp_path / "site.yaml"
    save_site(site, path)
    both = [Coupling(each) for each in (site, load_site(path))]
    points, axes = poses(ROOM, 5, np.random.default_rng(4))
    assert path.read_text().startswith("version: 2\n")
    assert np.array_equal(*(each.amplitudes(points, axes) for each in both))
    assert np.array_equal(*(each.errors(points, axes).shift for each in both))
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-3]))
    with pytest.raises(InputError, match="9 nodes, but its counts make 12"):
        load_site(path)
    save_site(ROOM, path)
    assert "version" not in path.read_text()


@pytest.mark.parametrize(
    ("planes", "message"),
    [
        ("{point: [0, 0, -0.2], normal: [0, 0, -1]}", "bounds lies behind plane 1"),
        ("{point: [0, 0, 0.5], normal: [0, 0, 1]}", "anchor a1 lies behind plane 1"),
        ("{point: [0, 0, 0], normal: [0, 0, 0]}", "normal is zero"),
        ("{point: [0, 0, 0], normal: [0, 0, 1], strength: 80}", "from -1 to 1"),
        (
            "{point: [0, 0, 0], normal: [0, 0, 1]}, {point: [0, 0, -1], normal: [0, 0, 1]}",
            "1 and 2",
        ),
        (
            "{point: [0, 0, 0], normal: [0, 0, 1]}, {point: [0, 0, -1], normal: [0, 1, 1]}",
            "1 and 2",
        ),
    ],
)
def test_planes_that_no_room_has_are_refused(tmp_path, planes, message):
    save_site(ROOM, path := tmp_path / "site.yaml")
    path.write_text(f"planes: [{planes}]\n" + path.read_text())
    with pytest.raises(InputError, match=f"line 1: .*{message}"):
        load_site(path)
