from dataclasses import replace

import numpy as np
import pytest
from sites import reference_room
from surveys import TRUTHS, as_built, assert_works, fresh_errors, recorded, with_anchor

from nf_localization.estimation import Localizer, LocalizerSettings
from nf_localization.estimation.calibration import CalibrationSettings, calibrate
from nf_localization.estimation.calibration.refusals import check_improvement
from nf_localization.estimation.calibration.result import SiteFit
from nf_localization.estimation.explanations.anchors import with_anchors
from nf_localization.model import Coupling, InputError
from nf_localization.model.windings import circle

ROOM = reference_room()
REAL = as_built(ROOM)


def calibrated_through(rewire, truth, survey=ROOM, real=REAL):
    recording = recorded(real, truth)
    result = calibrate(survey, replace(recording, amplitudes=rewire(recording.amplitudes)))
    assert_works(result, real, rewire)
    return result


@pytest.mark.parametrize("truth", TRUTHS)
def test_swapped_cables_and_reversed_polarity_together(truth):
    order, signs = [0, 7, 2, 3, 4, 5, 6, 1, 8, 9, 10, 11], np.ones(12)
    signs[[1, 4, 9]] = -1
    result = calibrated_through(lambda readings: signs * readings[:, order], truth)
    assert result.swapped == {"a2": "a8", "a8": "a2"}
    assert result.reversed == ("a2", "a5", "a10")
    assert result.site.ids == ROOM.ids


def test_a_reversed_winding_is_turned_round_and_true_axes_outvote_the_majority():
    survey = with_anchors(ROOM, wire=[circle(a.position, a.axis, 0.3)[::4] for a in ROOM.anchors])
    result = calibrated_through(np.negative, "poses", survey, as_built(survey))
    assert result.reversed == ROOM.ids
    assert result.site.stacked("wire") == pytest.approx(
        as_built(survey).stacked("wire")[:, ::-1], abs=0.005
    )


@pytest.mark.parametrize(("truth", "unit"), [("poses", 1e3), ("positions", 1e-3), ("none", 1e3)])
def test_readings_in_another_unit(truth, unit):
    result = calibrated_through(lambda readings: unit * readings, truth)
    assert result.site.stacked("noise_std") == pytest.approx(
        unit * REAL.stacked("noise_std"), rel=0.1
    )
    assert result.suspicious == dict.fromkeys(ROOM.ids, ("gain",))


def test_each_anchor_in_a_unit_of_its_own():
    units = np.geomspace(1e-3, 1e3, 12)
    site = calibrated_through(lambda readings: units * readings, "poses").site
    assert site.stacked("gain") == pytest.approx(units * REAL.stacked("gain"), rel=0.01)


@pytest.mark.parametrize("truth", TRUTHS)
def test_bad_readings_and_bad_true_positions(truth):
    recording, rng = recorded(REAL, truth, 300), np.random.default_rng(3)
    spikes, misplaced = rng.random((300, 12)) < 0.03, rng.random(300) < 0.15
    recording.amplitudes[spikes] *= rng.normal(0, 10, spikes.sum())
    if truth != "none":
        recording.positions[misplaced] += rng.normal(0, 0.5, (misplaced.sum(), 3))
    result = calibrate(ROOM, recording)
    assert_works(result, REAL)
    assert result.site.stacked("noise_std") == pytest.approx(REAL.stacked("noise_std"), rel=0.15)
    assert (result.outliers | result.bad_frames[:, None])[spikes].mean() > 0.8
    assert truth == "none" or result.bad_frames[misplaced].mean() > 0.9


def test_a_blunder_in_the_survey_is_corrected_and_does_not_drag_the_frame():
    real = with_anchor(REAL, 4, position=REAL.anchors[4].position + np.array([0, 0.5, 0]))
    result = calibrate(ROOM, recorded(real, "none"))
    assert result.suspicious == {"a5": ("position",)}
    assert_works(result, real)


@pytest.mark.parametrize("truth", ["poses", "none"])
def test_dead_and_missing_anchors_stay_as_surveyed(truth):
    recording = recorded(REAL, truth, fault="dead", fault_anchor="a3")
    recording.amplitudes[:, 8] = np.nan
    result = calibrate(ROOM, recording)
    assert (result.unrelated, result.missing) == (("a3",), ("a9",))
    assert not any([result.swapped, result.reversed])
    for key in ("position", "axis", "gain", "noise_std"):
        assert (result.site.stacked(key)[[2, 8]] == ROOM.stacked(key)[[2, 8]]).all()
    assert result.site.stacked("gain")[:2] == pytest.approx(REAL.stacked("gain")[:2], rel=0.02)


def test_a_coil_at_rest_determines_at_most_the_gains():
    resting = {"path": "tumble", "rate": 1e6}
    with pytest.raises(InputError, match="cannot determine any gain or position or axis"):
        calibrate(ROOM, recorded(REAL, "none", **resting))
    result = calibrate(ROOM, recorded(REAL, "poses", **resting))
    assert not any([result.swapped, result.reversed, result.unrelated])
    assert all({"x", "y", "z"} <= set(result.undetermined[id_]) for id_ in ROOM.ids)
    assert (result.site.stacked("position") == ROOM.stacked("position")).all()
    assert np.mean(fresh_errors(result.site, REAL)[1].status == "ok") > 0.9


def test_repeats_of_a_pose_average_the_noise_but_not_the_model_error():
    recording = recorded(replace(REAL, model_error=0.01), "poses", 12)[np.repeat(range(12), 20)]
    noise = np.random.default_rng(4).normal(0, ROOM.stacked("noise_std"), (240, 12))
    result = calibrate(ROOM, replace(recording, amplitudes=recording.amplitudes + noise))
    misses = result.site.stacked("gain") / REAL.stacked("gain") - 1
    assert 0.5 < np.sqrt(np.mean((misses / result.sigmas[:, 0]) ** 2)) < 1.7
    fresh = recorded(REAL, "poses", 50, seed=1)
    assert np.median(Coupling(result.site).errors(fresh.positions, fresh.axes).field) > 0.01


def test_a_robot_on_the_floor_leaves_gaps_that_the_stated_errors_cover():
    result = calibrate(ROOM, recorded(REAL, "none", 300, "wheeled", rate=2.5))
    assert result.undetermined
    assert result.site.stacked("gain") == pytest.approx(REAL.stacked("gain"), rel=0.15)
    fresh, every_anchor = (
        recorded(REAL, "poses", 1000, seed=99),
        LocalizerSettings(exclude_faulty=False),
    )
    covered, bare = (
        np.mean(Localizer(site, every_anchor).locate_many(fresh.amplitudes).status == "poor_fit")
        for site in (result.site, replace(result.site, model_error=0.0, error_map=None))
    )
    assert covered < 0.03
    assert bare > 0.5


def test_an_upright_coil_level_with_upright_anchors_cannot_show_their_height():
    level = with_anchors(ROOM, position=ROOM.stacked("position") * [1, 1, 0], axis=[[0, 0, 1]] * 12)
    level = replace(level, bounds=[[2, 2, 0], [8, 8, 1]])
    real = with_anchors(level, gain=REAL.stacked("gain"))
    recording = recorded(real, "poses", path="wheeled", rate=2.0, coil_offset=(0, 0, 0))
    result = calibrate(level, recording)
    assert result.undetermined == dict.fromkeys(ROOM.ids, ("z", "axis"))
    assert (result.site.stacked("position")[:, 2] == 0).all()
    assert result.site.stacked("gain") == pytest.approx(real.stacked("gain"), rel=0.01)


@pytest.mark.parametrize(
    ("key", "spoil", "message"),
    [
        ("positions", lambda positions: 1000 * positions, "in metres"),
        ("positions", lambda positions: positions[::-1], "belong together"),
        ("amplitudes", lambda a: np.random.default_rng(0).normal(size=a.shape), "belong together"),
        ("amplitudes", np.abs, "`amplitudes`"),
        ("amplitudes", np.zeros_like, "no frame can be used"),
        ("amplitudes", lambda readings: readings[:, 1:], "shape"),
        ("amplitudes", lambda readings: 1j * readings, "complex"),
    ],
)
def test_nonsense_is_refused(key, spoil, message):
    recording = recorded(REAL, "poses", 100)
    with pytest.raises(InputError, match=message):
        calibrate(ROOM, replace(recording, **{key: spoil(getattr(recording, key))}))


def test_another_unit_needs_the_gain_fitted():
    recording = recorded(REAL, "poses", 50, agent_gain=1000.0)
    with pytest.raises(InputError, match="fit the gain too"):
        calibrate(ROOM, recording, CalibrationSettings(fit="position"))


def test_true_positions_in_a_shifted_frame_take_the_anchors_along():
    recording = recorded(REAL, "poses")
    result = calibrate(ROOM, replace(recording, positions=recording.positions + 0.2))
    assert result.site.stacked("position") == pytest.approx(
        REAL.stacked("position") + 0.2, abs=0.005
    )
    assert set(result.suspicious) == set(ROOM.ids)


def test_a_worse_site_is_refused():
    good, bad = (SiteFit(np.full((5, 12), error), 1.0, error) for error in (0.01, 0.02))
    check_improvement(bad, good, good.residuals)
    with pytest.raises(InputError, match="worse than the given one"):
        check_improvement(good, bad, bad.residuals)
    with pytest.raises(InputError, match=r"held out by 2\.00% against 1\.00%"):
        check_improvement(good, good, bad.residuals)
