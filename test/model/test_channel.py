"""The one Jacobian, against differences of the readings."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sites import CART, WAND, WET_FLOOR, agent_poses, reference_room

from nf_localization.model import Agent, AgentCoil, Coupling, InputError, Plane
from nf_localization.model.windings import circle, rectangle
from nf_localization.simulation import random_poses

ROOM = reference_room()
WOUND = [
    replace(a, wire=circle(a.position, a.axis, 0.3), sources=[[4, 5, 6, 0.1]]) for a in ROOM.anchors
]
STEP = 1e-5


@pytest.mark.parametrize(
    "site", [ROOM, replace(ROOM, anchors=WOUND, planes=[Plane([0, 0, -0.2], [0, 0, 1])])]
)
def test_slopes_match_central_differences(site):
    positions, axes = random_poses(site, 50, np.random.default_rng(0))
    coupling, moments = Coupling(site), 0.7 * axes
    model, read = coupling.linearised(positions, moments), coupling.amplitudes
    np.testing.assert_allclose(model.readings, read(positions, moments), rtol=1e-9)
    for side, step in enumerate(STEP * np.eye(3)):
        turn = Rotation.from_rotvec(step)
        for slopes, ahead, behind in [
            (model.by_position, (positions + step, moments), (positions - step, moments)),
            (model.by_moment, (positions, moments + step), (positions, moments - step)),
            (
                model.by_turn,
                (positions, turn.apply(moments)),
                (positions, turn.inv().apply(moments)),
            ),
        ]:
            differences = (read(*ahead) - read(*behind)) / (2 * STEP)
            assert np.abs((slopes[..., side] - differences) / model.strengths).max() < 1e-6


SIZED = AgentCoil("loop", [0.1, 0, 0.2], [1, 1, 0], sides=(0.4, 0.2), width_direction=[0, 0, 1])


@pytest.mark.parametrize(
    "changes",
    [
        {"agents": [WAND]},
        {"agents": [Agent("a", coils=(*CART.coils, SIZED))], "planes": [WET_FLOOR]},
        {"agents": [WAND], "radiation": True, "frequency": 2e7, "planes": [WET_FLOOR]},
    ],
)
def test_a_rigid_agents_slopes_match_central_differences(changes):
    site = replace(ROOM, **changes)
    positions, quaternions = agent_poses(site, 30, np.random.default_rng(0))
    model, read = Coupling(site).linearised(positions, quaternions), Coupling(site).amplitudes
    for side, step in enumerate(STEP * np.eye(3)):
        turns = [(Rotation.from_rotvec(s) * Rotation(quaternions)).as_quat() for s in (step, -step)]
        by_position = read(positions + step, quaternions) - read(positions - step, quaternions)
        by_turn = read(positions, turns[0]) - read(positions, turns[1])
        for slopes, change in [(model.by_position, by_position), (model.by_turn, by_turn)]:
            assert np.abs((slopes[..., side] - change / (2 * STEP)) / model.strengths).max() < 1e-6


def test_each_channel_reads_what_its_coil_would_alone():
    site = replace(ROOM, agents=[WAND])
    positions, quaternions = agent_poses(site, 20, np.random.default_rng(0))
    readings, turns = Coupling(site).amplitudes(positions, quaternions), Rotation(quaternions)
    assert site.channels[:4] == ("a1/u", "a1/v", "a1/w", "a2/u")
    for index, coil in enumerate(WAND.coils):
        pose = positions + turns.apply(coil.position.copy()), turns.apply(coil.gain * coil.axis)
        np.testing.assert_allclose(readings[:, index::3], Coupling(ROOM).amplitudes(*pose))
    with pytest.raises(InputError, match="needs quaternions"):
        Coupling(site).amplitudes(positions, [0, 0, 1])


@pytest.mark.parametrize("size", [{"diameter": 0.4}, {"sides": (0.4, 0.2)}])
def test_a_large_coil_reads_what_it_would_induce_as_an_anchor(size):
    centre, up = np.array([2.0, 1.2, 0.8]), np.array([0.0, 0, 1])
    agent = Agent("a", coils=(AgentCoil("loop", **size), CART.coils[0]))
    readings = Coupling(replace(ROOM, agents=[agent])).amplitudes(centre, [0, 0, 0, 1])[::2]
    wire = circle(centre, up, 0.4) if "diameter" in size else rectangle(centre, up, 0.4, 0.2)
    wound = replace(ROOM.anchors[0], position=centre, axis=up, wire=wire)
    reversed_roles = Coupling(replace(ROOM, anchors=[wound, *ROOM.anchors[1:]]))
    exact = reversed_roles.amplitudes(ROOM.stacked("position"), ROOM.stacked("axis"))[:, 0]
    as_a_point = Coupling(ROOM).amplitudes(centre, up)
    assert np.linalg.norm((readings - exact) / exact) < 0.01 * np.linalg.norm(
        as_a_point / exact - 1
    )
