from dataclasses import replace

import numpy as np
import pytest
from accuracy import FAULTS, frames_with_gains
from scenes import many_runs, moving_poses
from scores import Score
from sites import reference_room

from nf_localization.estimation import Localizer, LocalizerSettings
from nf_localization.model import (
    Coupling,
    fisher_information,
    orientation_error_bound,
)
from nf_localization.simulation import random_poses, simulate_readings

ROOM = reference_room()


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def assert_honest(score, far_outside=0.001):
    assert (score.covered > 0.935).all()
    assert (score.covered < 0.97).all()
    assert (score.far_outside <= far_outside).all()


@pytest.mark.parametrize("model_error", [0, 0.01])
def test_covariance_describes_the_error(model_error, rng):
    site = replace(ROOM, model_error=model_error)
    poses = random_poses(site, 20000, rng)
    fixes = Localizer(site).locate_many(simulate_readings(site, *poses, rng))
    score = Score(site, fixes, *poses)
    assert score.ok >= 0.97
    assert_honest(score)
    assert 0.95 <= score.size_over_bound() <= 1.1
    tilts = np.sqrt(np.einsum("mii->m", fixes.covariance[:, 3:, 3:]) - np.pi**2 / 3)
    assert 0.95 <= np.median(tilts) / np.median(orientation_error_bound(site, *poses)) <= 1.1
    assert (fixes.covariance == fixes.covariance.swapaxes(1, 2)).all()
    assert np.isfinite(np.linalg.cholesky(fixes.covariance)).all()
    assert np.mean([bool(excluded) for excluded in fixes.excluded]) < 0.005


def test_cross_terms_match_the_scatter(rng):
    position, axis = np.array([3.0, 6.0, 1.0]), np.array([0.6, 0, 0.8])
    frames = simulate_readings(ROOM, np.tile(position, (5000, 1)), axis, rng)
    fixes = Localizer(ROOM).locate_many(frames)
    scatter = np.cov(np.hstack([fixes.position, np.cross(axis, fixes.axis)]).T)
    reported = Localizer(ROOM).locate(Coupling(ROOM).amplitudes(position, axis)).covariance.copy()
    assert axis @ reported[3:, 3:] @ axis == pytest.approx(np.pi**2 / 3)
    reported[3:, 3:] -= np.pi**2 / 3 * np.outer(axis, axis)
    scales = np.sqrt(np.outer(np.diag(scatter), np.diag(scatter)))
    assert np.abs(scatter / scales)[:3, 3:].max() > 0.3
    np.testing.assert_allclose(reported / scales, scatter / scales, atol=0.06)


@pytest.mark.parametrize("changes", [{}, {"model_error": 0.01}, {"agent_gain": "free"}])
def test_plain_covariance_is_the_inverse_of_the_fisher_information(changes, rng):
    site = replace(ROOM, **changes)
    poses = random_poses(replace(site, bounds=[[2, 2, 0], [8, 8, 3]]), 50, rng)
    localizer = Localizer(site, LocalizerSettings(covariance="cramer_rao"))
    covariance = localizer.locate_many(Coupling(site).amplitudes(*poses)).covariance
    expected = np.linalg.inv(fisher_information(site, *poses))[:, :3, :3]
    np.testing.assert_allclose(covariance[:, :3, :3], expected, rtol=1e-3, atol=1e-9)


@pytest.mark.parametrize("level", [1, 3, 10, 100, 1e5])
@pytest.mark.parametrize(
    "changes", [{}, {"agent_gain": "free"}, {"amplitudes": "magnitude"}, {"model_error": 0.05}]
)
def test_pure_noise_is_never_ok(level, changes, rng):
    site = replace(ROOM, **changes)
    frames = level * site.stacked("noise_std") * rng.normal(size=(5000 if level == 1 else 60, 12))
    statuses = set(Localizer(site).locate_many(frames).status)
    assert statuses == {"no_fix"} if level == 1 else "ok" not in statuses


@pytest.mark.parametrize(("kind", "least"), [("iq", 0.98), ("magnitude", 0.9)])
def test_readings_without_a_sign(kind, least, rng):
    anchors = [replace(anchor, phase=rng.uniform(-3, 3)) for anchor in ROOM.anchors]
    site = replace(ROOM, anchors=anchors, amplitudes=kind)
    poses = random_poses(site, 10000, rng)
    score = Score(site, Localizer(site).locate_many(simulate_readings(site, *poses, rng)), *poses)
    assert score.within_10_cm >= least
    assert_honest(score, far_outside=0.002)


def test_tracking_magnitudes_is_almost_as_good_as_knowing_the_signs(rng):
    poses = many_runs(ROOM, 50000, rng)
    frames = simulate_readings(ROOM, *poses, rng)
    signed, magnitude = (
        Score(site, Localizer(site).locate_many(readings, sequential=True), *poses).within_10_cm
        for site, readings in ((ROOM, frames), (replace(ROOM, amplitudes="magnitude"), abs(frames)))
    )
    assert magnitude > signed - 0.002


def test_free_agent_gain(rng):
    site = replace(ROOM, agent_gain="free")
    poses, gains = random_poses(site, 10000, rng), rng.uniform(0.7, 1.4, (10000, 1))
    fixes = Localizer(site).locate_many(frames_with_gains(site, poses, gains, rng))
    score = Score(site, fixes, *poses)
    assert score.within_10_cm >= 0.95
    assert_honest(score, far_outside=0.002)
    assert np.median(np.abs(fixes.agent_gain / gains[:, 0] - 1)) < 0.01


@pytest.mark.parametrize("kind", ["iq", "magnitude"])
def test_an_axis_of_unknown_sign_does_not_flip_even_across_a_gap(kind, rng):
    site = replace(ROOM, amplitudes=kind)
    poses = moving_poses(site, 10000, rng)
    frames = simulate_readings(site, *poses, rng)
    frames[::50] = np.nan
    fixes = Localizer(site).locate_many(frames, sequential=True)
    signs = np.sign((fixes.axis * poses[1]).sum(axis=1))[fixes.status == "ok"]
    assert len(set(signs)) == 1
    assert_honest(Score(site, fixes, *poses), far_outside=0.002)


@pytest.mark.parametrize("fault", FAULTS)
def test_one_faulty_anchor_is_named_and_does_little_harm(fault, rng):
    poses, faulty = random_poses(ROOM, 3000, rng), np.arange(3000) % 12
    gains = np.where(faulty[:, None] == np.arange(12), FAULTS[fault], 1)
    fixes = Localizer(ROOM).locate_many(frames_with_gains(ROOM, poses, gains, rng))
    score = Score(ROOM, fixes, *poses)
    assert score.within_10_cm >= 0.95
    assert score.far_outside[0] < 0.025  # faults that a single frame cannot reveal
    assert np.mean([fixes.excluded[row] == (ROOM.ids[faulty[row]],) for row in range(3000)]) > 0.9


@pytest.mark.parametrize("fault", ["flipped", "dead", "doubled"])
def test_tracking_keeps_a_faulty_anchor_out_until_it_is_mended(fault, rng):
    poses, gains = moving_poses(ROOM, 11000, rng), np.ones((11000, 12))
    gains[:10000, 2] = FAULTS[fault]
    fixes = Localizer(ROOM).locate_many(frames_with_gains(ROOM, poses, gains, rng), sequential=True)
    named = np.array([excluded == ("a3",) for excluded in fixes.excluded])
    assert named[:10000].mean() > 0.99
    assert not named[10200:].any()
    assert_honest(Score(ROOM, fixes, *poses), far_outside=0.002)


@pytest.mark.parametrize("tracking", [False, True])
@pytest.mark.parametrize("gain", [0.7, 0.9, 1.1])
def test_a_wrong_common_gain_does_not_pass_for_a_faulty_anchor(gain, tracking, rng):
    poses = (many_runs if tracking else random_poses)(ROOM, 2000, rng)
    frames = frames_with_gains(ROOM, poses, gain, rng)
    fixes = Localizer(ROOM).locate_many(frames, sequential=tracking)
    blames = np.array([bool(excluded) for excluded in fixes.excluded])
    assert np.mean((fixes.status == "ok") & blames) < 0.01


def test_a_wrong_gain_is_noticed_while_chi2_is_still_plausible():
    frame = Coupling(ROOM).amplitudes([3, 6, 1], [0.6, 0, 0.8])
    fixes = Localizer(ROOM).locate_many(np.linspace(1, 1.05, 200)[:, None] * frame)
    assert set(fixes.status[fixes.chi2 < 14]) & {"ok", "poor_fit"} == {"ok"}
    assert set(fixes.status[(fixes.chi2 > 18) & (fixes.chi2 < 28)]) == {"poor_fit"}


def test_a_fault_that_may_not_be_excluded_is_a_poor_fit():
    frame = Coupling(ROOM).amplitudes([3, 6, 1], [0.6, 0, 0.8])
    frame[8] *= -1
    fix = Localizer(ROOM).locate(frame)
    assert (fix.status, fix.excluded) == ("ok", ("a9",))
    assert fix.residuals[8] == pytest.approx(2 * frame[8] / ROOM.anchors[8].noise_std, rel=1e-6)
    fix = Localizer(ROOM, LocalizerSettings(exclude_faulty=False)).locate(frame)
    assert (fix.status, fix.excluded) == ("poor_fit", ())
    frame[9] *= -1
    assert Localizer(ROOM).locate(frame).status == "poor_fit"
