from dataclasses import replace

import numpy as np
import pytest
from sites import reference_room
from surveys import TRUTHS, as_built, assert_works, fresh_errors, recorded, with_anchor

from nf_localization.estimation.calibration import CalibrationSettings, calibrate
from nf_localization.estimation.explanations.anchors import with_anchors
from nf_localization.model import Coupling
from nf_localization.model.rotations import wrapped
from nf_localization.model.windings import rectangle

ROOM = reference_room()
REAL = as_built(ROOM)
WIRED = with_anchors(ROOM, wire=[rectangle(a.position, a.axis, 0.8, 0.4) for a in ROOM.anchors])


@pytest.mark.parametrize("path", ["random", "tumble"])
def test_2000_frames_without_truth_give_25_mm(path):
    result = calibrate(ROOM, recorded(REAL, "none", 2000, path))
    error, fixes = fresh_errors(result.site, REAL, 500)
    assert error <= 0.0025 < 0.005 < fresh_errors(replace(ROOM, model_error=0.05), REAL)[0]
    assert np.mean(fixes.status == "ok") > 0.97
    assert not any([result.swapped, result.reversed, result.undetermined, result.suspicious])
    assert result.frame_shift == pytest.approx(0.02 * np.sqrt(3 / 12), rel=0.05)


@pytest.mark.parametrize(("real", "least", "most"), [(ROOM, 0.9, 1.15), (REAL, 4, np.inf)])
def test_residuals_fall_only_if_the_survey_was_wrong(real, least, most):
    result = calibrate(ROOM, recorded(real, "none", 300))
    before, after = (np.median(np.abs(fit.residuals)) for fit in (result.before, result.after))
    assert least < before / after < most


@pytest.mark.parametrize("truth", ["poses", "positions"])
def test_anchors_noise_and_covariance_are_right_with_true_positions(truth):
    real = with_anchors(replace(REAL, model_error=0.01), noise_std=2 * ROOM.stacked("noise_std"))
    result = calibrate(ROOM, recorded(real, truth, 400))
    assert result.site.model_error == pytest.approx(0.01, rel=0.12)
    assert result.site.stacked("noise_std") == pytest.approx(real.stacked("noise_std"), rel=0.12)
    misses = np.linalg.norm(result.site.stacked("position") - real.stacked("position"), axis=1)
    assert 0.6 < np.sqrt(np.mean((misses / result.sigmas[:, 1]) ** 2)) < 1.5
    assert result.frame_shift == 0
    fixes = fresh_errors(result.site, real, 1000)[1]
    ok = fixes.status == "ok"
    errors = (fixes.position - recorded(real, "poses", 1000, seed=99).positions)[ok]
    distances = np.einsum(
        "mi,mij,mj->m", errors, np.linalg.inv(fixes.covariance[ok, :3, :3]), errors
    )
    assert ok.mean() > 0.9
    assert 0.92 < np.mean(distances < 7.815) < 0.98


def test_a_noisy_anchor_gets_its_own_noise():
    real = with_anchor(REAL, 4, noise_std=10 * REAL.anchors[4].noise_std)
    site = calibrate(ROOM, recorded(real, "poses")).site
    assert site.stacked("noise_std") == pytest.approx(real.stacked("noise_std"), rel=0.15)


def test_noise_free_readings_give_the_exact_site():
    recording = recorded(REAL, "poses", 50)
    exact = Coupling(REAL).amplitudes(recording.positions, recording.axes)
    site = calibrate(ROOM, replace(recording, amplitudes=exact)).site
    assert site.stacked("position") == pytest.approx(REAL.stacked("position"), abs=1e-6)
    assert site.stacked("gain") == pytest.approx(REAL.stacked("gain"), rel=1e-6)


def test_only_what_is_asked_for_changes():
    site = calibrate(
        WIRED, recorded(as_built(WIRED), "poses"), CalibrationSettings(fit="gain")
    ).site
    for key in ("position", "axis", "wire"):
        assert (site.stacked(key) == WIRED.stacked(key)).all()
    errors = [s.stacked("gain") / as_built(WIRED).stacked("gain") - 1 for s in (WIRED, site)]
    assert np.linalg.norm(errors[1]) < np.linalg.norm(errors[0]) / 3


def test_a_winding_moves_and_turns_with_its_anchor():
    real = as_built(WIRED)
    site = calibrate(WIRED, recorded(real, "poses")).site
    assert site.stacked("wire") == pytest.approx(real.stacked("wire"), abs=0.005)


def test_a_desk_rig_in_other_units_far_from_the_origin():
    origin, levels = np.array([300.0, -20, 7]), {"gain": [2e-3] * 12, "noise_std": [4e-3] * 12}
    desk = with_anchors(ROOM, position=origin + ROOM.stacked("position") / 50, **levels)
    desk = replace(desk, bounds=origin + ROOM.bounds / 50)
    assert_works(calibrate(desk, recorded(as_built(desk), "none")), as_built(desk))


@pytest.mark.parametrize("truth", ["poses", "none"])
def test_an_agent_gain_that_changes_from_frame_to_frame(truth):
    free = replace(ROOM, agent_gain="free")
    recording, gains = recorded(REAL, truth, 400), np.linspace(0.7, 1.4, 400)[:, None]
    result = calibrate(free, replace(recording, amplitudes=gains * recording.amplitudes))
    assert_works(result, REAL)
    assert not result.undetermined


@pytest.mark.parametrize("truth", ["positions", "none"])
def test_magnitudes(truth):
    real = replace(REAL, amplitudes="magnitude")
    result = calibrate(replace(ROOM, amplitudes="magnitude"), recorded(real, truth))
    assert fresh_errors(result.site, real)[0] < 0.003


@pytest.mark.parametrize("truth", TRUTHS)
def test_iq_phases_from_any_offsets(truth):
    phases = np.random.default_rng(1).uniform(-np.pi, np.pi, 12)
    real = with_anchors(replace(REAL, amplitudes="iq"), phase=phases)
    result = calibrate(replace(ROOM, amplitudes="iq"), recorded(real, truth))
    turned = np.isin(ROOM.ids, result.reversed)
    misses = result.site.stacked("phase") + np.pi * turned - phases
    assert np.abs(wrapped(misses - misses[0])).max() < 0.005
    assert_works(result, real)


def test_eight_iq_anchors_of_any_phase_need_no_true_poses():
    phases = np.random.default_rng(2).uniform(-np.pi, np.pi, 8)
    survey = replace(ROOM, anchors=[ROOM.anchors[n] for n in range(12) if n % 3], amplitudes="iq")
    real = with_anchors(as_built(survey), phase=phases)
    result = calibrate(replace(survey, model_error=0.05), recorded(real, "none", 300))
    misses = result.site.stacked("phase") + np.pi * np.isin(survey.ids, result.reversed) - phases
    assert len(result.reversed) >= 3
    assert np.abs(wrapped(misses - misses[0])).max() < 0.01


def test_truth_and_readings_with_gaps():
    recording, rng = recorded(REAL, "poses", 300), np.random.default_rng(2)
    recording.positions[rng.random(300) < 0.8] = np.nan
    recording.axes[rng.random(300) < 0.5] = np.nan
    recording.amplitudes[rng.random((300, 12)) < 0.15] = np.nan
    recording.amplitudes[:3] = [[np.inf], [0], [np.nan]]
    result = calibrate(ROOM, recording)
    assert_works(result, REAL)
    assert result.frame_shift == 0


def test_a_long_recording_is_sampled_and_its_few_true_poses_all_stay():
    recording = recorded(REAL, "poses", 20_000)
    recording.positions[np.arange(20_000) % 1000 > 0] = np.nan
    chunks = (recording[start : start + 3000] for start in range(0, 20_000, 3000))
    result = calibrate(ROOM, chunks, CalibrationSettings(max_frames=150))
    assert (result.recorded, len(result.placed), result.placed.sum()) == (20_000, 150, 20)
    assert_works(result, REAL)
