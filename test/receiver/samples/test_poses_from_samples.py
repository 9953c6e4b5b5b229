"""The whole chain on simulated samples. benchmark/sound_cards.py has the long runs."""

import pytest
from sound_cards import audio_site, demodulated, figures, sampled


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
