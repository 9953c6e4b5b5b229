"""The simulated building, against the laws of induction."""

from dataclasses import replace

import numpy as np
import pytest
from sites import poses, reference_room

from nf_localization.model import Anchor, Coupling, Plane
from nf_localization.model.windings import rectangle
from nf_localization.simulation import SimulationSettings, Simulator, simulate_readings
from nf_localization.simulation.building.conductors import Conductors, flat_mesh
from nf_localization.simulation.building.eddy_currents import EddyCurrents
from nf_localization.simulation.building.rooms import BUILDINGS, conductors_of
from nf_localization.simulation.scene import scene_of

ROOM = reference_room(noise_std=1e-30)
POSES = poses(ROOM, 200, np.random.default_rng(0))
UP = np.array([[0.0, 0, 1]])


def wound(site, width, height):
    anchors = [replace(a, wire=rectangle(a.position, a.axis, width, height)) for a in site.anchors]
    return replace(site, anchors=anchors)


def readings(site=ROOM, where=POSES, **settings):
    return simulate_readings(site, *where, np.random.default_rng(1), SimulationSettings(**settings))


def mismatch(values, expected):
    return np.median(np.abs(values - expected)) / np.median(np.abs(expected))


@pytest.mark.parametrize("loss", [0, 0.3, 5])
def test_a_ring_has_the_textbook_response_and_phase(loss):
    side, radius, near, far = 0.5, 0.002, 0.4, 0.9
    ring = Conductors.of([flat_mesh([-side / 2, side / 2], [-side / 2, side / 2], 0)], radius)
    anchor = Anchor("a", [0, 0, -near], [0, 0, 1], gain=2, noise_std=1)
    inductance = 8 * side * (np.log(side / radius) - 0.774)
    on_axis = [
        2 * side**2 / ((z**2 + side**2 / 4) * np.sqrt(z**2 + side**2 / 2)) for z in (near, far)
    ]
    expected = -np.prod(on_axis) * 1j / (loss * inductance + 1j * inductance)
    signal = EddyCurrents(ring, [anchor], loss).signals(far * UP, UP)
    assert signal.item() == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("coils", [ROOM, wound(ROOM, 2, 1)], ids=["dipoles", "wires"])
def test_a_mesh_tends_to_a_mirror_as_it_gets_denser(coils):
    site = replace(coils, anchors=coils.anchors[:5])
    mirror = replace(site, planes=[Plane([0, 0, -2], [0, 0, 1])])
    image = Coupling(mirror).amplitudes(*POSES) - Coupling(site).amplitudes(*POSES)
    errors = []
    for count in (9, 17, 31):  # bars of radius pitch / 2π make a mirror in their own plane
        lines = 5 + 4 * np.sinh(np.linspace(-2.6, 2.6, count))
        mesh = Conductors.of([flat_mesh(lines, lines, -2)], radius=4.5 / count)
        errors.append(mismatch(EddyCurrents(mesh, site.anchors, 0).signals(*POSES), image))
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 0.04


def test_a_small_winding_drives_the_currents_of_its_dipole():
    dipoles, wires = (
        scene_of(site, SimulationSettings(building="furniture")).eddy_currents.signals(*POSES)
        for site in (ROOM, wound(ROOM, 1e-3, 1e-3))
    )
    assert mismatch(wires, dipoles) < 1e-3


def test_each_kind_of_receiver_reads_its_part_of_a_lossy_signal():
    settings = {"building": "furniture", "building_loss": 1.0}
    eddies = scene_of(ROOM, SimulationSettings(**settings)).eddy_currents.signals(*POSES)
    signals = Coupling(ROOM).amplitudes(*POSES) + eddies
    signed, magnitude, iq = (
        readings(replace(ROOM, amplitudes=kind), **settings)
        for kind in ("signed", "magnitude", "iq")
    )
    assert np.abs(eddies.imag).sum() > 0.5 * np.abs(eddies.real).sum()
    np.testing.assert_allclose(signed, signals.real)
    np.testing.assert_allclose(magnitude, np.abs(signals))
    np.testing.assert_allclose(iq / iq[:, :1], signals / signals[:, :1])


def test_the_room_depends_on_its_own_seed_and_not_on_the_sites_field():
    settings = {"building": "furniture", "survey_error": 1.0}
    doubted = replace(ROOM, model_error=0.05, planes=[Plane([0, 0, -1], [0, 0, 1])])
    walk = Simulator(doubted, SimulationSettings(seed=5, **settings)).take(50)
    where = walk.positions, walk.axes
    np.testing.assert_allclose(walk.amplitudes, readings(ROOM, where, **settings))
    assert mismatch(walk.amplitudes, readings(ROOM, where, building_seed=1, **settings)) > 0.02


def test_a_survey_is_off_by_what_the_setting_says():
    many = [replace(ROOM.anchors[0], id=f"a{number}") for number in range(300)]
    site = replace(ROOM, anchors=many, planes=[Plane([0, 0, 0], [0, 1, 0])])
    real = scene_of(site, SimulationSettings(survey_error=2.0)).site
    shifts, tilts = (real.stacked(key) - site.stacked(key) for key in ("position", "axis"))
    assert np.sqrt(np.mean(shifts**2)) == pytest.approx(0.04, rel=0.1)
    assert tilts[:, ::2].std() == pytest.approx(np.radians(4), rel=0.1)
    assert np.log(real.stacked("gain")).std() == pytest.approx(0.1, rel=0.1)


def test_a_building_scales_with_its_site():
    anchors = [replace(anchor, position=anchor.position / 50) for anchor in ROOM.anchors]
    model = replace(ROOM, anchors=anchors, bounds=ROOM.bounds / 50)
    small = readings(model, (POSES[0] / 50, POSES[1]), building="furniture")
    np.testing.assert_allclose(small / 50**3, readings(building="furniture"), rtol=1e-4)


@pytest.mark.parametrize("building", BUILDINGS)
@pytest.mark.parametrize("sides", [(40, 30, 6), (100, 2, 3), (0.3, 0.2, 0), (2, 2, 30)], ids=str)
def test_any_room_gets_a_bounded_amount_of_metal_outside_it(building, sides):
    anchors = [replace(a, position=a.position / ROOM.bounds[1] * sides) for a in ROOM.anchors]
    site = replace(ROOM, anchors=anchors, bounds=[(0, 0, 0), sides])
    metal = conductors_of(building, site, np.random.default_rng(0))
    assert metal.loops.shape[1] < 2500
    assert metal.lengths.min() > 5 * metal.radius
    assert ((metal.joints < 0) | (metal.joints > sides)).any(axis=1).all()
