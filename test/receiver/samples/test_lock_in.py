"""The lock-in on tones that are written out here, with none of the simulator's code."""

import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sound_cards import audio_site, demodulated

from nf_localization.model import InputError
from nf_localization.simulation import SimulationSettings, Simulator

RATE = 48_000
LISTENING, TRANSMITTING = audio_site(), audio_site(anchors_transmit=True)
NOISE = LISTENING.anchors[0].noise_std
AMPLITUDES = Simulator(LISTENING, SimulationSettings(seed=2)).signals(np.zeros(1))[0].real


def times(seconds=3.0, rate=RATE):
    return np.arange(round(seconds * rate)) / rate


def tone(frequency, t):
    return np.cos(2 * np.pi * np.multiply.outer(t, frequency) + 0.7)


def with_noise(samples, rate=RATE, factor=1.0):
    spread = factor * NOISE * np.sqrt(rate / 100)
    noise = np.random.default_rng(1).standard_normal(samples.shape, np.float32)
    return (samples + spread * noise).astype(np.float32)


def heard_by_anchors(t, frequency=19_001.3):
    return np.outer(tone(frequency, t), AMPLITUDES)


def heard_by_a_robot(t):
    return (tone(TRANSMITTING.stacked("frequency"), (t + 0.01234) * 1.00007) @ AMPLITUDES)[:, None]


def errors(frames):
    """In standard deviations. A frame's sign as a whole is arbitrary."""
    signs = np.sign(np.nansum(frames.amplitudes.real * AMPLITUDES, axis=1))[:, None]
    return (signs * frames.amplitudes - AMPLITUDES) / NOISE


def assert_right_or_missing(frames, present, share=0.0):
    sizes = np.abs(errors(frames)) - share * np.abs(AMPLITUDES) / NOISE
    assert np.nanmax(sizes) < 6
    assert np.isfinite(sizes).mean() > present


def test_frames_have_the_sites_noise_and_share_none_of_it():
    frames, lock_in = demodulated(LISTENING, with_noise(heard_by_anchors(times(8))))
    assert_allclose(np.diff(frames.t), 0.02)
    parts = errors(frames).real
    assert np.isnan(parts).mean() < 0.01
    assert abs(np.nanmean(parts)) < 0.05
    assert np.nanstd(parts) == pytest.approx(1, abs=0.04)
    assert abs(np.nanmean(parts[1:] * parts[:-1])) < 0.08
    assert_allclose(lock_in.condition.noise_std, NOISE, rtol=0.2)
    assert lock_in.condition.clock_error == pytest.approx(1.3 / 19e3, abs=1e-5)
    assert lock_in.condition.troubles() == {}


def test_a_frame_is_of_the_time_that_it_states():
    t = times()
    frames, _ = demodulated(LISTENING, with_noise(heard_by_anchors(t) * (1 + t[:, None])))
    factors = np.abs(frames.amplitudes.real @ AMPLITUDES) / (AMPLITUDES @ AMPLITUDES)
    assert np.nanmean(factors - 1 - frames.t) == pytest.approx(0, abs=5e-4)


@pytest.mark.parametrize(
    ("rate", "nominal", "error"), [(44_100, 19e3, 3e-3), (96_000, 4e4, -4e-3), (11_025, 3e3, 0)]
)
def test_a_carrier_is_found_near_its_nominal_frequency_at_any_rate(rate, nominal, error):
    site = replace(LISTENING, agents=(replace(LISTENING.agents[0], frequency=nominal),))
    samples = with_noise(heard_by_anchors(times(1.5, rate), nominal * (1 + error)), rate)
    assert_right_or_missing(demodulated(site, samples, rate=rate)[0], 0.97)


def test_a_drifting_carrier_is_followed():
    t = times(6)
    frames, _ = demodulated(LISTENING, with_noise(heard_by_anchors(t + 1e-4 * t**2)), piece=4800)
    assert_right_or_missing(frames, 0.97)


def test_a_neighbour_90_db_louder_and_hum_leave_no_trace():
    t, weak = times(), np.abs(AMPLITUDES).argmin()
    samples = heard_by_anchors(t) + 0.05 * tone(50, t)[:, None]
    samples[:, weak] += min(3.2e4 * 30 * NOISE, 0.9) * tone(18_600, t)
    assert_right_or_missing(demodulated(audio_site(agents=2), with_noise(samples))[0], 0.97)


@pytest.mark.parametrize("piece", [480, 100_000])
@pytest.mark.parametrize(
    ("site", "heard"), [(LISTENING, heard_by_anchors), (TRANSMITTING, heard_by_a_robot)]
)
def test_lost_samples_clicks_and_gaps_cost_only_the_frames_about_them(site, heard, piece):
    samples = with_noise(heard(times(5)))
    samples[30_000] += 0.3
    samples[60_000:60_700] = 0
    samples[90_000] = np.nan
    samples = np.delete(samples, [120_000, *range(160_000, 160_437), *range(200_000, 200_120)], 0)
    # A loss at the very edge of a window is too faint for the guards beside a wide band.
    share = 0.02 * (site is TRANSMITTING)
    assert_right_or_missing(demodulated(site, samples, piece=piece)[0], 0.85, share)


@pytest.mark.parametrize(
    ("site", "heard"), [(LISTENING, heard_by_anchors), (TRANSMITTING, heard_by_a_robot)]
)
def test_a_transmitter_that_fades_in_and_out_and_starts_again(site, heard):
    t = times(2.5)
    envelope = np.sin(np.pi * np.minimum(np.minimum(t, 2.2 - t), 0.5).clip(0))[:, None] ** 2
    samples = np.concatenate([envelope * heard(t), envelope * heard(t + 0.777)])
    frames, _ = demodulated(site, with_noise(samples), piece=4800)
    assert_right_or_missing(frames[frames.t % 2.5 < 1.68], 0.55)


def test_a_clipped_input_is_left_out_and_named():
    samples = with_noise(heard_by_anchors(t := times(1)))
    samples[:, 4] = np.clip(1.5 * tone(19_001.3, t), -1, 1)
    frames, lock_in = demodulated(LISTENING, samples)
    assert np.isnan(frames.amplitudes).all(axis=0).tolist() == [n == 4 for n in range(12)]
    assert_right_or_missing(frames, 0.88)
    assert "input 5 are clipped" in lock_in.condition.troubles()["clipped"]


def test_a_click_that_clips_does_not_ask_for_a_lower_gain():
    samples = with_noise(heard_by_anchors(times(1)))
    samples[24_000:24_005, 4] = 1
    _, lock_in = demodulated(LISTENING, samples)
    assert lock_in.condition.frames["clipped"] == 3
    assert "clipped" not in lock_in.condition.troubles()


def test_a_carrier_that_a_foreign_tone_drowns_is_left_out_and_named():
    samples = heard_by_a_robot(t := times(4)) + 300 * NOISE * tone(19_615, t)[:, None]
    frames, lock_in = demodulated(TRANSMITTING, with_noise(samples), piece=4800)
    assert_right_or_missing(frames[frames.t > 1], 0.85)
    assert "drowns a3 at 19600 Hz" in lock_in.condition.troubles()["foreign"]


def test_a_site_of_magnitudes_gets_magnitudes():
    site = replace(TRANSMITTING, amplitudes="magnitude")
    frames, _ = demodulated(site, with_noise(heard_by_a_robot(times(1))))
    assert_allclose(np.median(frames.amplitudes, axis=0), np.abs(AMPLITUDES), atol=1.5 * NOISE)


def without_input_3(samples):
    return samples * (np.arange(12) != 2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda t: np.zeros((len(t), 12)), "only silence comes from all inputs"),
        (lambda t: without_input_3(with_noise(heard_by_anchors(t))), "silence comes from input 3;"),
        (lambda t: with_noise(without_input_3(heard_by_anchors(t))), "heard for a3 on input 3;"),
        (lambda t: with_noise(0 * heard_by_anchors(t)), "near 19000 Hz, and no other tone"),
        (lambda t: with_noise(heard_by_anchors(t, 15_000)), "strongest tone is at 15000 Hz"),
        (lambda t: with_noise(heard_by_anchors(t * 48 / 44.1)), "another sample rate"),
        (lambda t: np.tile(with_noise(heard_by_anchors(t))[:, :2], 6), "inputs 1 and 3 have the"),
        (lambda t: with_noise(heard_by_anchors(t), factor=3), r"up to 3\.\d times the site's"),
    ],
)
def test_the_cause_is_named(make, message):
    _, lock_in = demodulated(LISTENING, make(times(2.5)))
    assert re.search(message, next(iter(lock_in.condition.troubles().values())))


def test_too_few_inputs_and_signed_amplitudes_are_refused():
    with pytest.raises(InputError, match="needs 12 inputs, but there are only 2"):
        demodulated(LISTENING, np.zeros((9, 2)))
    with pytest.raises(InputError, match="set `amplitudes: iq`"):
        demodulated(replace(LISTENING, amplitudes="signed"), np.zeros((9, 12)))
