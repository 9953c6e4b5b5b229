from dataclasses import replace

import numpy as np
import pytest
from sites import measured_data, reference_room
from surveys import as_built, judged, recorded

from nf_localization.estimation.calibration import CalibrationSettings, calibrate
from nf_localization.estimation.explanations.anchors import with_anchors
from nf_localization.formats import load_site, read_recording, save_site
from nf_localization.model import Coupling
from nf_localization.model.errors import InputError
from nf_localization.model.readings import leaks_of

ROOM = reference_room()
REAL = as_built(ROOM)
NOISE = ROOM.stacked("noise_std")
NO_FIELD = CalibrationSettings(fit="gain,position,axis,offset")


@pytest.mark.parametrize(
    ("kind", "truth", "size"),
    [
        ("signed", "poses", 5),
        ("signed", "poses", 5000),
        ("signed", "none", 200),
        ("magnitude", "poses", 20),
        ("iq", "poses", 20),
    ],
)
def test_offsets_are_fitted(kind, truth, size):
    draws = np.random.default_rng(0).normal(0, size * NOISE, (2, 12))
    offsets = {"signed": draws[0], "magnitude": abs(draws[0]), "iq": draws[0] + 1j * draws[1]}[kind]
    recording = recorded(replace(REAL, amplitudes=kind), truth, 300)
    recording = replace(recording, amplitudes=recording.amplitudes + offsets)
    result = calibrate(replace(ROOM, amplitudes=kind), recording, NO_FIELD)
    assert np.abs((result.site.stacked("offset") - offsets) / NOISE).max() < 0.7
    assert not any([result.swapped, result.reversed, result.relocated])


def test_iq_offsets_are_fitted_where_the_common_phase_stays():
    recording, rng = recorded(REAL, "poses", 200), np.random.default_rng(1)
    offsets = [1, 1j] @ rng.normal(0, 10 * NOISE, (2, 12))
    readings = (recording.amplitudes + 1j * rng.normal(0, NOISE, (200, 12))) * np.exp(1.55j)
    recording = replace(recording, amplitudes=readings + offsets)
    site = calibrate(replace(ROOM, amplitudes="iq"), recording, NO_FIELD).site
    assert np.abs((site.stacked("offset") - offsets) / NOISE).max() < 0.7


def test_clipping_is_noticed_and_declared():
    recording, limit = recorded(REAL, "poses", 300), 511 * NOISE[0]
    clipped = replace(recording, amplitudes=recording.amplitudes.clip(-limit * 512 / 511, limit))
    site = calibrate(ROOM, clipped, NO_FIELD).site
    assert site.stacked("full_scale") == pytest.approx(limit)
    assert site.stacked("gain") == pytest.approx(REAL.stacked("gain"), rel=0.01)


def test_a_rest_at_the_largest_reading_is_no_clipping():
    recording = recorded(REAL, "poses", 100)
    rest = np.abs(recording.amplitudes).max(axis=1).argmax()
    site = calibrate(ROOM, recording[np.r_[:100, [rest] * 5]], NO_FIELD).site
    assert np.isinf(site.stacked("full_scale")).all()


@pytest.mark.parametrize(("truth", "last"), [("poses", 0.98), ("none", 0.85)])
def test_a_drifting_gain_is_noticed_and_declared(truth, last):
    recording, gains = recorded(REAL, truth, 300), np.linspace(1, last, 300)[:, None]
    result = calibrate(ROOM, replace(recording, amplitudes=gains * recording.amplitudes), NO_FIELD)
    assert result.site.agent_gain == "drifting"
    assert result.site.model_error < 0.004


def test_declared_delays_are_allowed_for_and_stay():
    walk, delays = recorded(REAL, "poses", 1500, "tumble", rate=25.0), np.linspace(-0.04, 0.04, 12)
    readings, noise = walk.amplitudes.copy(), np.random.default_rng(0).normal(0, NOISE, (1500, 12))
    for index, delay in enumerate(delays):
        positions, axes = (
            np.transpose([np.interp(walk.t + delay, walk.t, column) for column in each.T])
            for each in (walk.positions, walk.axes)
        )
        readings[:, index] = Coupling(REAL).amplitudes(positions, axes)[:, index]
    survey, walk = with_anchors(ROOM, delay=delays), replace(walk, amplitudes=readings + noise)
    declared, unaware = (calibrate(site, walk, NO_FIELD).site for site in (survey, ROOM))
    assert (declared.stacked("delay") == delays).all()
    assert declared.model_error < unaware.model_error / 3


def test_measured_magnetometers_with_the_background_field_left_in():
    folder = measured_data("magnet_array")
    survey = load_site(folder / "run3.yaml")
    recording = read_recording(folder / "run3_raw.csv", survey)
    assert judged(calibrate(survey, recording[::2]).site, recording[1::2]).median_error <= 0.0002


def spoilt(recording, order, background, limit):
    readings = (recording.amplitudes[:, order] + background).clip(-limit, limit)
    return replace(recording, amplitudes=readings)


@pytest.mark.parametrize(("truth", "size"), [("poses", 300), ("poses", 10_000), ("none", 1000)])
def test_a_background_swapped_cables_and_clipping_are_found_together(truth, size):
    order, offsets = np.r_[0, 7, 2:7, 1, 8:12], np.random.default_rng(1).normal(0, size * NOISE)
    limit = np.abs(offsets).max() + 1000 * NOISE[0]
    result = calibrate(ROOM, spoilt(recorded(REAL, truth), order, offsets, limit), NO_FIELD)
    assert result.swapped == {"a2": "a8", "a8": "a2"}
    assert not any([result.reversed, result.relocated, result.unrelated])
    assert np.abs((result.site.stacked("offset") - offsets) / NOISE).max() < 1
    assert result.site.stacked("full_scale") == pytest.approx(limit, rel=0.002)


def test_measured_magnetometers_with_a_background_swapped_sensors_and_clipping():
    folder, order = measured_data("magnet_array"), np.r_[30:33, 3:30, :3, 33:46, 47, 46]
    survey = load_site(folder / "run3.yaml")
    background = survey.stacked("axis") @ [3000, -2000, 1000]
    recording = spoilt(read_recording(folder / "run3_raw.csv", survey), order, background, 6000)
    result = calibrate(survey, recording[::2])
    assert result.swapped == {survey.ids[n]: survey.ids[k] for n, k in enumerate(order) if n != k}
    assert result.site.stacked("full_scale") == pytest.approx(6000, rel=0.002)
    assert judged(result.site, recording[1::2]).median_error <= 0.0002


def test_swapped_cables_alone_bring_no_offsets():
    walk = recorded(REAL, "poses", 300, "tumble", rate=10.0, fault="swapped", fault_anchor="a6,a11")
    assert not calibrate(ROOM, walk, NO_FIELD).site.stacked("offset").any()


def test_a_site_that_fits_loosely_and_gives_few_good_fixes_is_refused():
    rng, order = np.random.default_rng(1), np.arange(12)
    walk = recorded(as_built(ROOM, 1), "none", 300, "tumble", seed=1, rate=2.0)
    offsets = rng.normal(0, 20 * NOISE)
    pairs = rng.permutation(12)[:4].reshape(2, 2)
    order[pairs] = pairs[:, ::-1]
    limit = np.quantile(np.abs(walk.amplitudes[:, order] + offsets), 0.85)
    with pytest.raises(InputError, match="the best fit"):
        calibrate(ROOM, spoilt(walk, order, offsets, limit))


@pytest.mark.parametrize(("kind", "share"), [("signed", 0.02), ("iq", 0.02j)])
def test_crosstalk_is_found_and_stored(kind, share, tmp_path):
    survey, leaks = replace(ROOM, amplitudes=kind), [{}, *({id_: share} for id_ in ROOM.ids[:-1])]
    real = with_anchors(as_built(survey), crosstalk=leaks)
    save_site(calibrate(survey, recorded(real, "poses", 300)).site, tmp_path / "site.yaml")
    site = load_site(tmp_path / "site.yaml")
    assert leaks_of(site) == pytest.approx(leaks_of(real), abs=5e-4)
    assert judged(site, recorded(real, "poses", seed=9)).median_error < 0.012


def test_wrong_delays_are_corrected():
    survey = with_anchors(ROOM, delay=np.linspace(-0.04, 0.04, 12))
    walk = recorded(REAL, "poses", 1500, "tumble", rate=25.0)
    site = calibrate(survey, walk, CalibrationSettings(max_frames=300)).site
    assert site.stacked("delay") == pytest.approx(0, abs=0.005)
