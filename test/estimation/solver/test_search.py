from dataclasses import replace

import numpy as np
import pytest
from scenes import LAYOUTS, many_runs, moving_poses, random_site
from scipy.optimize import least_squares
from scores import Score
from sites import reference_room

from nf_localization.estimation import Localizer, LocalizerSettings
from nf_localization.estimation.reference import fit_from
from nf_localization.model import Anchor, Coupling, Site
from nf_localization.model.windings import rectangle
from nf_localization.simulation import random_poses, simulate_readings

ROOM = reference_room()


def solved(site, count, settings=None, seed=0):
    rng = np.random.default_rng(seed)
    poses = random_poses(site, count, rng)
    frames = simulate_readings(site, *poses, rng)
    return Localizer(site, settings).locate_many(frames), frames, poses


def optimal(site, count, settings=None):
    fixes, frames, poses = solved(site, count, settings)
    return Score(site, fixes, *poses).optimal(frames)


@pytest.mark.parametrize("changes", [{}, {"model_error": 0.02}, {"agent_gain": "free"}])
def test_descent_ends_where_scipy_does(changes):
    site = replace(ROOM, **changes)
    coupling = Coupling(site)
    _, frames, (positions, axes) = solved(site, 25)

    def residuals(pose, frame):
        moment = pose[3:] / (1 if site.agent_gain == "free" else np.linalg.norm(pose[3:]))
        fields, _ = coupling.fields(pose[:3])
        return (frame - fields @ moment) / coupling.reading_stds(fields)

    starts = np.hstack([positions, axes])
    expected = [
        2 * least_squares(residuals, start, args=(frame,), xtol=1e-12, ftol=1e-12).cost
        for start, frame in zip(starts, frames, strict=True)
    ]
    np.testing.assert_allclose(fit_from(site, frames, positions, axes).chi2, expected, atol=0.01)


def test_finds_the_optimum_in_the_reference_room():
    assert optimal(ROOM, 20000) >= 0.999


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("anchors", [6, 7, 9, 16, 48, 200])
def test_finds_the_optimum_on_generated_sites(layout, anchors):
    rng = np.random.default_rng([anchors, LAYOUTS.index(layout)])
    assert optimal(random_site(layout, anchors, rng), 1000) >= 0.99


def test_finds_the_optimum_with_large_coils():
    anchors = [replace(a, wire=rectangle(a.position, a.axis, 2.0, 0.4)) for a in ROOM.anchors]
    assert optimal(replace(ROOM, anchors=anchors), 2000) >= 0.99


@pytest.mark.parametrize(
    ("estimator", "starts", "least", "most"),
    [("ml5d", 1, 0.3, 0.55), ("ml3d", 1, 0.35, 0.55), ("cascade", 1, 0.88, 0.96),
     ("cascade", 3, 0.97, 0.995)],
)  # fmt: skip
def test_the_papers_estimators_succeed_about_as_often_as_published(estimator, starts, least, most):
    assert least < optimal(ROOM, 1500, LocalizerSettings(estimator=estimator, starts=starts)) < most


def test_wls_is_coarser_than_ml_and_its_covariance_says_so():
    fixes, _, poses = solved(ROOM, 3000, LocalizerSettings(estimator="wls"))
    score, ml = Score(ROOM, fixes, *poses), Score(ROOM, solved(ROOM, 3000)[0], *poses)
    assert np.median(ml.errors) < np.median(score.errors) < 0.05
    assert score.covered.min() > 0.93


def test_strongest_anchor_gives_that_anchors_position_and_is_never_ok():
    fixes, frames, _ = solved(ROOM, 100, LocalizerSettings(estimator="strongest_anchor"))
    assert (fixes.position == ROOM.stacked("position")[np.abs(frames).argmax(axis=1)]).all()
    assert set(fixes.status) == {"poor_fit"}


@pytest.mark.parametrize("axis", [*np.eye(3), [0, 0, -1], [0.6, 0.8, 0]])
@pytest.mark.parametrize(
    "position", [[5, 5, 1.5], [5, 2, 2.8], [2, 2, 0], [1.6667, 0.5, 0.2], [5.1, 0.2, 2.7]]
)
def test_noise_free_symmetric_input_is_solved_exactly(position, axis):
    fix = Localizer(ROOM).locate(Coupling(ROOM).amplitudes(position, axis))
    assert fix.status in ("ok", "ambiguous")
    np.testing.assert_allclose(fix.position, position, atol=1e-6)
    np.testing.assert_allclose(fix.axis, axis, atol=1e-6)


@pytest.mark.parametrize("distance", [1e-4, 1e-3, 0.01, 0.1])
def test_an_agent_that_touches_an_anchor_is_found_but_not_overrated(distance):
    rng = np.random.default_rng(0)
    axes, directions = (random_poses(ROOM, 500, rng)[1] for _ in range(2))
    directions[:, 1] = np.abs(directions[:, 1])
    positions = ROOM.anchors[1].position + distance * directions
    fixes = Localizer(ROOM).locate_many(simulate_readings(ROOM, positions, axes, rng))
    errors = fixes.position - positions
    squared = (
        errors * np.linalg.solve(fixes.covariance[:, :3, :3], errors[..., None])[..., 0]
    ).sum(1)
    assert (np.linalg.norm(errors, axis=1) < 3 * distance).mean() > 0.9
    assert ((squared > 50) & (fixes.status == "ok")).mean() < 0.02


def flat_array(lowest):
    places = [(x, y) for x in (0, 1.1, 2) for y in (0, 0.9, 2)]
    anchors = [Anchor(f"a{n}", [*xy, 0], [0, 0, 1], 1.0, 1e-4) for n, xy in enumerate(places)]
    return Site(anchors, [[0, 0, lowest], [2, 2, 1]])


def test_bounds_decide_between_mirror_images():
    rng = np.random.default_rng(0)
    poses = random_poses(flat_array(0.05), 500, rng)
    frames = simulate_readings(flat_array(0), *poses, rng)
    one_side = Localizer(flat_array(0)).locate_many(frames)
    assert (one_side.position[:, 2] > 0).all()
    assert (one_side.status == "ok").mean() > 0.97
    assert set(Localizer(flat_array(-1)).locate_many(frames).status) == {"ambiguous"}


@pytest.mark.parametrize("tracking", [False, True])
def test_the_twins_of_a_ring_of_anchors_are_rarely_ok(tracking):
    places = [[2 * np.cos(turn), 2 * np.sin(turn), 0] for turn in np.arange(8) * np.pi / 4]
    anchors = [Anchor(f"a{n}", place, [0, 0, 1], 1.0, 1e-4) for n, place in enumerate(places)]
    ring, rng = Site(anchors, [[-1.3, -1.3, 0], [1.3, 1.3, 1]]), np.random.default_rng(0)
    poses = (many_runs if tracking else random_poses)(ring, 4000, rng)
    fixes = Localizer(ring).locate_many(simulate_readings(ring, *poses, rng), sequential=tracking)
    score = Score(ring, fixes, *poses)
    assert score.ok * score.far_outside[0] < 0.01


def test_a_grid_on_the_ceiling_finds_the_pose_and_not_its_near_twin():
    places = [[x, y, 2.5] for x in (0, 1.5, 3) for y in (0, 1.5, 3)]
    anchors = [Anchor(f"a{n}", place, [0, 0, 1], 1.0, 1.28e-4) for n, place in enumerate(places)]
    site, position = Site(anchors, [[0, 0, 0], [3, 3, 2.4]]), [1.7853, 2.8406, 2.0721]
    fix = Localizer(site).locate(Coupling(site).amplitudes(position, [0, 0, 1]))
    np.testing.assert_allclose(fix.position, position, atol=1e-6)


@pytest.mark.parametrize("height", [0.0, -0.03, -0.3])
def test_an_agent_on_or_just_below_the_floor_gets_an_unbiased_fix(height):
    positions = np.tile([4.0, 3.0, height], (2000, 1))
    frames = simulate_readings(ROOM, positions, np.array([0, 0.6, 0.8]), np.random.default_rng(0))
    fixes = Localizer(ROOM).locate_many(frames)
    errors = fixes.position - positions
    assert (fixes.status == "ok").mean() > 0.99
    assert (np.abs(errors.mean(axis=0)) < 0.1 * errors.std(axis=0)).all()


def test_an_agent_far_outside_the_bounds_is_not_ok():
    fix = Localizer(ROOM).locate(Coupling(ROOM).amplitudes([4, 3, 4.5], [0, 0.6, 0.8]))
    assert fix.status == "poor_fit"
    np.testing.assert_allclose(fix.position, [4, 3, 4.5], atol=1e-4)


def test_the_frame_after_a_jump_is_right():
    cold, frames, _ = solved(ROOM, 5000)
    jumping = Localizer(ROOM).locate_many(frames, sequential=True)
    ok = jumping.status == "ok"
    assert ok.mean() > 0.97
    assert (jumping.chi2 < cold.chi2 + 0.1)[ok].mean() >= 0.999


def test_the_last_pose_saves_the_search():
    rng = np.random.default_rng(0)
    frames = simulate_readings(ROOM, *moving_poses(ROOM, 2000, rng), rng)
    localizer = Localizer(ROOM)
    cold, tracked = localizer.locate_many(frames), localizer.locate_many(frames, sequential=True)
    assert np.median(tracked.iterations) < np.median(cold.iterations) / 5
    assert (np.abs(tracked.chi2 - cold.chi2) < 0.1).mean() > 0.99
