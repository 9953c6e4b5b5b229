"""Agents of several coils, clocks and complex fields in the simulator."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation
from sites import CART, WAND, WET_FLOOR, reference_room, with_anchors

from nf_localization.model import Agent, AgentCoil, Coupling, InputError
from nf_localization.model.readings import usable_readings
from nf_localization.model.recording import Recording
from nf_localization.model.rotations import yaws_from_quaternions
from nf_localization.simulation import (
    SimulationSettings,
    Simulator,
    random_poses,
    simulate_readings,
)

ROOM = reference_room(agents=[WAND])
QUIET = reference_room(agents=[WAND], noise_std=1e-20)
POSES = random_poses(ROOM, 20, np.random.default_rng(0))


def frames(site, poses=POSES, **settings):
    return simulate_readings(site, *poses, np.random.default_rng(1), SimulationSettings(**settings))


@pytest.mark.parametrize("path", ["tumble", "wheeled", "random"])
def test_every_path_gives_the_rotation_that_was_read(path):
    site, settings = replace(ROOM, amplitudes="iq"), SimulationSettings(path=path, rocking=0.1)
    whole, simulator = Simulator(site, settings).take(100), Simulator(site, settings)
    errors = abs(whole.amplitudes) - abs(
        Coupling(site).amplitudes(whole.positions, whole.quaternions)
    )
    assert errors.std() / site.anchors[0].noise_std == pytest.approx(1, abs=0.1)
    assert_allclose(Rotation.from_quat(whole.quaternions).apply([0, 0, 1]), whole.axes, atol=1e-12)
    pieces = Recording.concatenate(map(simulator.take, (1, 0, 99)))
    assert_allclose(pieces.amplitudes, whole.amplitudes)


def test_random_rotations_are_uniform_unless_the_agent_is_level():
    rng, level = np.random.default_rng(0), reference_room(agents=[replace(CART, level=True)])
    matrices = Rotation.from_quat(random_poses(ROOM, 5000, rng)[1]).as_matrix()
    assert_allclose([matrices.mean(axis=0), (matrices**2).mean(axis=0) - 1 / 3], 0, atol=0.03)
    upright = Rotation.from_quat(random_poses(level, 5000, rng)[1]).as_matrix()
    assert_allclose(upright.mean(axis=0), np.diag([0, 0, 1]), atol=0.03)


def test_an_agent_on_a_base_faces_ahead():
    drive = Simulator(reference_room(agents=[CART]), SimulationSettings(path="wheeled")).take(500)
    assert_allclose(yaws_from_quaternions(drive.quaternions), drive.base_poses[:, 2])


def test_in_a_building_each_coil_reads_what_it_would_alone():
    alone = reference_room(noise_std=1e-20)
    together, turns = frames(QUIET, building="furniture"), Rotation.from_quat(POSES[1])
    for index, coil in enumerate(WAND.coils):
        poses = POSES[0] + turns.apply(coil.position.copy()), turns.apply(coil.axis.copy())
        expected = coil.gain * frames(alone, poses, building="furniture")
        assert_allclose(together[:, index::3], expected, atol=1e-15)


def test_in_a_building_a_large_coil_reads_the_mean_over_its_area():
    def added(site, positions):
        poses = positions, [0, 0, 1.0]
        return (frames(site, poses, building="steel_floor") - frames(site, poses)).mean(axis=0)

    point = reference_room(noise_std=1e-20)
    large = replace(point, agents=[Agent("r", coils=[AgentCoil(diameter=1.0)])])
    spiral = np.sqrt((np.arange(400) + 0.5) / 1600) * np.exp(2.39996j * np.arange(400))
    centre = np.array([3, 2, 1.0])
    exact = added(point, centre + np.column_stack([spiral.real, spiral.imag, np.zeros(400)]))
    errors = [np.linalg.norm(added(site, centre) - exact) for site in (large, point)]
    assert errors[0] < errors[1] / 10


@pytest.mark.parametrize("field", [{"radiation": True, "frequency": 1e7}, {"planes": [WET_FLOOR]}])
def test_each_clock_and_oscillator_has_its_own_phase(field):
    coils = [*WAND.coils[:2], replace(WAND.coils[2], frequency=2e4)]
    site = replace(QUIET, amplitudes="iq", agents=[replace(WAND, coils=coils)], **field)
    site = with_anchors(site, clock=["a", "b"] * 6, q_sign=[1, 1, -1] * 4, offset=1e-6j, phase=0.3)
    turns = usable_readings(site, frames(site)) / Coupling(site).amplitudes(*POSES)
    assert_allclose(turns, turns[:, site.phase_groups] / abs(turns), atol=1e-6)
    assert len(np.unique(turns[0].round(4))) == 4


def test_a_fault_may_be_that_of_an_anchor_a_coil_or_a_channel():
    sound = frames(QUIET).reshape(-1, 12, 3)
    missing = np.isnan(frames(QUIET, fault="missing", fault_anchor="a2,v,a5/w")[0])
    names = {"a2/u", "a2/w", "a5/w", *(f"{id_}/v" for id_ in QUIET.ids)}
    assert_array_equal(missing, [name in names for name in QUIET.channels])
    swapped = frames(QUIET, fault="swapped", fault_anchor="u,w").reshape(-1, 12, 3)
    assert_allclose(swapped, sound[..., ::-1], atol=1e-18)
    with pytest.raises(InputError, match="two anchors, two coils or two channels"):
        frames(QUIET, fault="swapped", fault_anchor="u,a1")
