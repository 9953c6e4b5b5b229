"""Agents of several coils, groups of unknown phase and complex fields, solved cold."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scores import Score
from sites import CART, WAND, WET_FLOOR, reference_room, with_anchors

from nf_localization.estimation import Localizer
from nf_localization.model import Agent, AgentCoil, Coupling, InputError, Site
from nf_localization.simulation import random_poses, simulate_readings

FREE_RUNNING = Agent(
    "wand", coils=[replace(coil, frequency=9e3 + 300 * n) for n, coil in enumerate(WAND.coils)]
)
LEVEL_CART = replace(CART, level=True)
RADIATING = {"radiation": True, "frequency": 2e7}
CROSSED = [
    replace(anchor, position=[0, 0, 0], axis=axis)
    for anchor, axis in zip(reference_room().anchors, np.eye(3), strict=False)
]
SITES = {
    "three coils": reference_room(agents=[WAND]),
    "three coils of a free gain": reference_room(agents=[WAND], agent_gain="free"),
    "three coils in I/Q": reference_room(agents=[WAND], amplitudes="iq"),
    "three oscillators": reference_room(agents=[FREE_RUNNING], amplitudes="iq"),
    "three oscillators that radiate": reference_room(
        agents=[FREE_RUNNING], amplitudes="iq", **RADIATING
    ),
    "three coils' magnitudes": reference_room(agents=[WAND], amplitudes="magnitude"),
    "crossed anchors": Site(CROSSED, [[0.4, -1, -1], [2, 1, 1]], agents=[WAND]),
    "two coils": reference_room(agents=[CART]),
    "two level coils in I/Q": reference_room(agents=[LEVEL_CART], amplitudes="iq"),
    "a large coil": reference_room(agents=[Agent("a", coils=[AgentCoil(diameter=0.3)])]),
    "a raised coil": reference_room(agents=[Agent("a", coils=[AgentCoil(position=[0, 0, 0.2])])]),
    "a coil that faces down": reference_room(
        agents=[Agent("a", coils=[AgentCoil(axis=[0, 0, -1])])]
    ),
    "three clocks": with_anchors(reference_room(amplitudes="iq"), clock=list("abc") * 4),
    "radiation in I/Q": reference_room(amplitudes="iq", **RADIATING),
    "radiation, conjugated": with_anchors(reference_room(amplitudes="iq", **RADIATING), q_sign=-1),
    "radiation in phase": reference_room(**RADIATING),
    "radiation's modulus": reference_room(amplitudes="magnitude", **RADIATING),
    "a wet floor": reference_room(amplitudes="iq", planes=[WET_FLOOR], model_error=0.002),
}


def solved(site, count=400, factors=1):
    rng = np.random.default_rng(0)
    truth = random_poses(site, count, rng)
    frames = factors * simulate_readings(site, *truth, rng)
    return frames, Localizer(site).locate_many(frames), truth


@pytest.mark.parametrize("name", SITES)
def test_fixes_reach_the_bound_and_their_covariance_holds(name):
    frames, fixes, truth = solved(SITES[name])
    score = Score(SITES[name], fixes, *truth)
    assert score.ok > 0.95
    assert score.optimal(frames) > 0.99
    assert score.covered == pytest.approx([0.95, 0.95], abs=0.04)
    assert score.far_outside.max() < 0.006
    assert score.size_over_bound() == pytest.approx(1, abs=0.05)


def test_one_exact_frame_gives_the_whole_pose():
    site, rotation = SITES["three coils"], Rotation.from_euler("ZYX", [2.5, -0.4, 1.9])
    fix = Localizer(site).locate(Coupling(site).amplitudes([3, 6, 1], rotation.as_quat()))
    np.testing.assert_allclose(fix.position, [3, 6, 1], atol=1e-6)
    assert (Rotation(fix.quaternion) * rotation.inv()).magnitude() < 1e-6
    np.testing.assert_allclose(fix.axis, rotation.apply([0, 0, 1]), atol=1e-6)
    assert (fix.status, fix.residuals.shape) == ("ok", (36,))
    assert Localizer(reference_room()).locate(np.ones(12)).quaternion is None
    assert np.isnan(Localizer(site).locate(np.zeros(36)).quaternion).all()


@pytest.mark.parametrize(
    "agent", [CART, Agent("a", coils=[AgentCoil(position=[0, 0, 0.2])])], ids=["two", "raised"]
)
def test_an_unknown_sign_leaves_two_poses_unless_the_agent_is_level(agent):
    site = reference_room(agents=[agent], amplitudes="iq")
    frame = 1j * Coupling(site).amplitudes([4, 6, 1.2], [0, 0, 0.6, 0.8])
    assert Localizer(site).locate(frame).status == "ambiguous"
    fix = Localizer(replace(site, agents=[replace(agent, level=True)])).locate(frame)
    assert fix.status == "ok"
    np.testing.assert_allclose([fix.position, fix.axis], [[4, 6, 1.2], [0, 0, 1]], atol=1e-5)


def test_history_keeps_one_of_two_poses_that_fit_alike():
    site = reference_room(agents=[CART], amplitudes="iq")
    heights = np.linspace(2.99, 1.5, 100)  # at first, the twin lies above the bounds
    positions = np.column_stack([np.full((100, 2), [4, 6]), heights])
    frames = simulate_readings(site, positions, [0, 0, 0, 1], np.random.default_rng(0))
    fixes = Localizer(site).locate_many(frames, sequential=True)
    assert set(fixes.status) == {"ok"}
    assert np.abs(fixes.position - positions).max() < 0.05
    assert Localizer(site).locate(frames[-1]).status == "ambiguous"


@pytest.mark.parametrize(
    ("factors", "named"),
    [(np.tile([1, 0, 1], 12), ("v",)), (np.repeat([1, 1, -1, *[1] * 9], 3), ("a3",))],
)
def test_a_faulty_coil_or_anchor_is_named_and_left_out(factors, named):
    site = SITES["three coils"]
    _, fixes, truth = solved(site, 100, factors)
    score = Score(site, fixes, *truth)
    assert fixes.excluded.count(named) > 95
    assert score.ok > 0.95
    assert score.far_outside.max() == 0


def test_a_missing_channel_is_named_by_itself():
    frames, *_ = solved(SITES["three coils"], 1)
    frames[0, [0, 1, 2, 7]] = np.nan
    fix = Localizer(SITES["three coils"]).locate(frames[0])
    assert (fix.status, fix.excluded) == ("ok", ("a1", "a3/v"))


def test_a_robot_that_has_lost_one_of_two_coils_gets_no_good_fix():
    _, fixes, _ = solved(SITES["two coils"], 100, np.tile([1, 0], 12))
    assert "ok" not in fixes.status


def test_agents_that_differ_must_be_told_apart():
    site = reference_room(agents=[WAND, CART])
    with pytest.raises(InputError, match="choose one of wand, cart"):
        Localizer(site)
    assert Localizer(site.of_agent("cart")).locate(np.zeros(24)).status == "no_fix"
