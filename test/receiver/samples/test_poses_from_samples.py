"""The whole chain on simulated samples. benchmark/sound_cards.py has the long runs."""

from dataclasses import replace

import numpy as np
import pytest
from sound_cards import audio_site, demodulated, figures, sampled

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
