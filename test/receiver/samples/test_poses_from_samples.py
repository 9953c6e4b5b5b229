"""The whole chain on simulated samples. benchmark/sound_cards.py has the long runs."""

from dataclasses import replace

import numpy as np
import pytest
from sites import WAND
from sound_cards import audio_site, demodulated, figures, sampled

from nf_localization.estimation import Localizer
from nf_localization.formats import load_site
from nf_localization.formats.sites.example import example_site_path
from nf_localization.simulation import SimulationSettings, Simulator


@pytest.mark.parametrize(
    ("site", "choices"),
    [
        (audio_site(), {}),
        (audio_site(agents=3), {"path": "wheeled", "agent": "r2"}),
        (audio_site(anchors_transmit=True), {"dropouts": 20.0}),
        (audio_site(anchors_transmit=True), {"path": "wheeled", "sample_rate": 44_100}),
    ],
)
def test_fixes_are_as_good_as_the_bound_and_as_their_covariance_says(site, choices):
    samples, truth = sampled(site, 8, seed=4, **choices)
    agent, rate = choices.get("agent", "r1"), choices.get("sample_rate", 48_000)
    ok, error, covered, wrong = figures(site, demodulated(site, samples, agent, rate)[0], truth)
    assert ok > 0.88
    assert error < 1.05
    assert covered > 0.9
    assert wrong <= 0.003


@pytest.mark.parametrize("seed", [4, 5])
def test_a_site_that_does_not_know_its_phases_gets_the_same_ones_throughout(seed):
    """Calibration finds any phases, but only if they last."""
    site = replace(load_site(example_site_path("audio_room")), model_error=0.05)
    choices = {"survey_error": 1.0, "speed": 1.0, "seed": seed, "building_seed": seed}
    frames, lock_in = demodulated(site, sampled(site, 20, dropouts=20.0, **choices)[0], "")
    ratios = frames.amplitudes * Simulator(site, SimulationSettings(**choices)).signals(frames.t)
    ratios = ratios[np.isfinite(ratios).all(axis=1)]
    turns = ratios / np.abs(ratios)
    assert len(turns) > 0.9 * len(frames)
    assert (np.abs(turns @ turns[0].conj()) > 0.7 * len(site.ids)).mean() > 0.99
    assert "calibrate" in lock_in.condition.troubles()["misfit"]


LISTENING_WAND = replace(audio_site(anchors_transmit=True), agents=[WAND])


def share_placed(site, frames, truth):
    fixes = Localizer(site).locate_many(frames.amplitudes, sequential=True, t=frames.t)
    errors = fixes.position - truth.positions[np.rint(50 * frames.t).astype(int)]
    return np.mean((fixes.status == "ok") & (np.linalg.norm(errors, axis=1) < 0.03))


def test_the_bounds_decide_the_signs_of_crossed_anchors():
    pairs = zip(LISTENING_WAND.anchors, np.eye(3), strict=False)
    anchors = [replace(anchor, position=[0, 0, 0], axis=axis) for anchor, axis in pairs]
    site = replace(LISTENING_WAND, anchors=anchors, bounds=[[0.5, 0.5, 0.5], [2, 2, 2]])
    samples, truth = sampled(site, 1, seed=1)
    assert share_placed(site, demodulated(site, samples, "")[0], truth) > 0.8


def test_a_dead_coil_is_named_and_the_others_carry_on():
    samples, truth = sampled(LISTENING_WAND, 3, seed=2, fault="dead", fault_anchor="v")
    frames, lock_in = demodulated(LISTENING_WAND, samples, "")
    trouble = next(iter(lock_in.condition.troubles().values()))
    assert "no carrier has been heard for a1/v at 20000 Hz" in trouble
    assert share_placed(LISTENING_WAND, frames, truth) > 0.8


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_clock_is_followed_while_two_of_three_inputs_clip():
    samples, truth = sampled(LISTENING_WAND, 2, seed=2, interference=0.0)
    samples[40_000:50_000, 1:] = 1
    frames = demodulated(LISTENING_WAND, samples, "")[0]
    assert np.isfinite(frames.amplitudes[:, ::3]).mean() > 0.95
    assert share_placed(LISTENING_WAND, frames[frames.t > 1.1], truth) > 0.95
