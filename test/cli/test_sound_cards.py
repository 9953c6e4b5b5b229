"""`record`, `listen` and `transmit` on real ALSA."""

import re
from dataclasses import replace

import numpy as np
import pytest
from alsa_card import Card
from command_line import assert_refused, run
from receivers import needs_alsa
from sites import WAND
from sound_cards import audio_site, demodulated, sampled

from nf_localization.estimation import Localizer
from nf_localization.formats import read_recording, save_site

pytestmark = needs_alsa

SITE = audio_site()
SAMPLES, _ = sampled(SITE, 4, interference=0.0)


@pytest.fixture
def card(tmp_path, monkeypatch):
    card = Card(tmp_path)
    monkeypatch.setenv(*next(iter(card.variables.items())))
    monkeypatch.chdir(tmp_path)
    save_site(SITE, "room.yaml")
    return card


def test_a_recording_has_the_frames_of_the_samples_at_their_own_times(card):
    card.plug_in(SAMPLES)
    run("record", "room.yaml", "--port", "audio:card", "--duration", 2, "-o", "walk.csv")
    recorded, (expected, _) = read_recording("walk.csv", SITE), demodulated(SITE, SAMPLES)
    rows = np.rint((recorded.t - recorded.t[0]) * 50).astype(int)
    assert len(recorded) > 10
    np.testing.assert_allclose(recorded.t - recorded.t[0], rows / 50, atol=2e-3)
    differences = np.abs(np.abs(recorded.amplitudes) - np.abs(expected.amplitudes[rows]))
    assert np.nanmedian(differences) < 0.1 * SITE.anchors[0].noise_std


def test_three_coils_are_recorded_from_three_inputs(card):
    site = replace(audio_site(anchors_transmit=True), agents=[WAND])
    save_site(site, "tool.yaml")
    card.plug_in(sampled(site, 4)[0])
    run("record", "tool.yaml", "--port", "audio:card", "--duration", 2, "-o", "walk.csv")
    fixes = Localizer(site).locate_many(read_recording("walk.csv", site).amplitudes)
    assert (fixes.status == "ok").sum() > max(10, 0.88 * len(fixes))


@pytest.mark.parametrize(
    ("samples", "rate", "message"),
    [
        (None, 0, "cannot open audio:card: it does not exist"),
        (SAMPLES[:, :2], 48_000, "the site needs 12 inputs, but there are only 2"),
        (SAMPLES, 32_000, "it runs at 32000 Hz, but 48000 Hz are needed"),
        (0 * SAMPLES, 48_000, "only silence comes from all inputs"),
        (SAMPLES, 44_100, "no carrier near 19000 Hz, .* another sample rate"),
    ],
    ids=["absent", "too few inputs", "too slow", "silent", "no carrier"],
)
def test_the_cause_of_no_frames_is_named(card, samples, rate, message):
    if rate:
        card.plug_in(samples, rate)
    arguments = "room.yaml", "--port", "audio:card", "--duration", 1.5, "-o", "walk.csv"
    assert_refused(message, "record", *arguments)


def test_without_alsa_utils_the_package_is_named(card, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert_refused("install the package alsa-utils", "listen", "room.yaml", "--port", "audio:card")


def test_listen_hears_the_carrier_on_every_input(card):
    card.plug_in(SAMPLES)
    said = run("listen", "room.yaml", "--port", "audio:card", "--duration", 1)
    assert (
        len(re.findall(r"a\d+ +\d+ +-\d+\.\d +-1\d\d\.\d +-\d+\.\d +0 \n", said.replace("|", "")))
        == 12
    )
    assert "Suggested carriers" in said


def test_transmit_plays_the_carrier_on_its_output(card):
    card.plug_in(np.zeros((1, 4)))
    run("transmit", "room.yaml", "--port", "audio:speaker", "--duration", 1.2, "--level", 0.5)
    played = card.played(2)
    assert np.abs(played).max(axis=0) == pytest.approx([0.5, 0], abs=1e-3)
    assert np.abs(np.fft.rfft(played[:48_000, 0])).argmax() == 19_000
    save_site(audio_site(anchors_transmit=True), "twelve.yaml")
    arguments = "transmit", "twelve.yaml", "--port", "audio:card"
    assert_refused("needs 12 outputs, but there are only 4", *arguments)
