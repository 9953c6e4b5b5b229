from dataclasses import replace

import numpy as np
import pytest
from sites import poses, reference_room

from nf_localization.model import Coupling, InputError
from nf_localization.model.windings import area_vector, circle, rectangle

magpylib = pytest.importorskip("magpylib")

ROOM = reference_room()
POSITIONS, AXES = poses(ROOM, 50, np.random.default_rng(1))


def wound(shape):
    return replace(ROOM, anchors=[replace(anchor, wire=shape(anchor)) for anchor in ROOM.anchors])


def helix(anchor):
    turn = circle(anchor.position, anchor.axis, 0.8)
    return np.tile(turn, (3, 1)) + np.linspace(0, 0.1, 3 * len(turn))[:, None] * anchor.axis


RECTANGLES = wound(lambda anchor: rectangle(anchor.position, anchor.axis, 1.5, 1.0))


def test_dipole_agrees_with_magpylib():
    fields, _ = Coupling(ROOM).fields(POSITIONS)
    for index, anchor in enumerate(ROOM.anchors):
        moment = 2 * np.pi * anchor.gain * anchor.axis
        expected = magpylib.misc.Dipole(moment=moment, position=anchor.position).getH(POSITIONS)
        np.testing.assert_allclose(fields[:, index], expected, rtol=1e-9)


@pytest.mark.parametrize("site", [RECTANGLES, wound(helix)], ids=["rectangle", "helix"])
def test_wire_agrees_with_magpylib(site):
    fields, _ = Coupling(site).fields(POSITIONS)
    for index, anchor in enumerate(site.anchors):
        current = 2 * np.pi * anchor.gain / np.linalg.norm(area_vector(anchor.wire))
        loop = magpylib.current.Polyline(current=current, vertices=[*anchor.wire, anchor.wire[0]])
        np.testing.assert_allclose(fields[:, index], loop.getH(POSITIONS), rtol=1e-6)


def test_round_shorthand_agrees_with_a_true_circle():
    centre, axis = np.zeros(3), np.array([0, 0, 1.0])
    flat = replace(ROOM.anchors[0], position=centre, axis=axis, wire=circle(centre, axis, 1.0))
    site = replace(ROOM, anchors=[flat, *ROOM.anchors[1:]])
    points = [[0, 0, 0], [0.2, 0.1, 0.3], [0.8, 0, 0.1]]
    expected = magpylib.current.Circle(current=8 * flat.gain, diameter=1.0).getH(points)
    np.testing.assert_allclose(Coupling(site).fields(points)[0][:, 0], expected, atol=1e-4 * 4e-3)


def test_small_wire_equals_the_dipole():
    small = wound(lambda anchor: rectangle(anchor.position, anchor.axis, 0.002, 0.001))
    expected = Coupling(ROOM).amplitudes(POSITIONS, AXES)
    np.testing.assert_allclose(Coupling(small).amplitudes(POSITIONS, AXES), expected, rtol=1e-3)


@pytest.mark.parametrize("site", [ROOM, RECTANGLES, wound(helix)], ids=["dipole", "flat", "helix"])
def test_gradient_agrees_with_finite_differences(site):
    coupling = Coupling(site)
    _, gradients = coupling.fields(POSITIONS)
    size = np.linalg.norm(gradients, axis=(-2, -1))[..., None]
    for column, step in enumerate(1e-5 * np.eye(3)):
        change = coupling.fields(POSITIONS + step)[0] - coupling.fields(POSITIONS - step)[0]
        np.testing.assert_allclose(change / 2e-5 / size, gradients[..., column] / size, atol=1e-6)


def test_gain_is_the_coaxial_amplitude_at_one_metre():
    anchor = ROOM.anchors[3]
    reading = Coupling(ROOM).amplitudes(anchor.position + anchor.axis, anchor.axis)[3]
    assert reading == pytest.approx(anchor.gain, rel=1e-12)


def test_field_on_the_coil_is_nan():
    assert np.isnan(Coupling(ROOM).fields(ROOM.anchors[0].position)[0][0]).all()
    assert np.isnan(Coupling(RECTANGLES).fields(RECTANGLES.anchors[0].wire[1])[0][0]).all()


def test_positions_need_three_coordinates():
    with pytest.raises(InputError, match="shape"):
        Coupling(ROOM).fields(np.zeros((3, 2)))
