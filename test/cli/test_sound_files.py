"""The commands that write and read WAV files."""

import re
from dataclasses import replace

import numpy as np
import pytest
from command_line import assert_refused, numbers, read_table, run
from numpy.testing import assert_allclose
from scipy.io import wavfile
from sites import REFERENCE_ROOM
from sound_cards import audio_site

from nf_localization.formats import load_site, read_recording, read_trajectory, save_site
from nf_localization.planning.carriers import nearest_product


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """The example of the manual: its site, 4 s of samples, and the true poses."""
    site, walk, truth = map(tmp_path_factory.mktemp("desk").joinpath, ["s.yaml", "w.wav", "t.tum"])
    run("example", "audio_desk", "-o", site)
    run("simulate", site, "-o", walk, "--tum", truth, "--frames", 200)
    return site, walk, read_trajectory(truth)


@pytest.mark.parametrize("command", ["solve", "track"])
def test_samples_give_the_true_path(desk, tmp_path, command):
    site, walk, truth = desk
    run(command, site, walk, "-o", tmp_path / "poses.csv")
    table = read_table(tmp_path / "poses.csv")
    is_ok = np.array(table["status"]) == "ok"
    rows = np.rint(numbers(table, "t")[:, 0] * 50).astype(int)
    errors = np.linalg.norm(numbers(table, "x", "y", "z") - truth.positions[rows], axis=1)[is_ok]
    assert is_ok.mean() > 0.85
    assert np.median(errors) < 0.003


def test_a_demodulated_recording_gives_the_same_fixes_as_its_samples(desk, tmp_path):
    site, walk, _ = desk
    assert "of 197 frames have amplitudes" in run(
        "demodulate", site, walk, "-o", tmp_path / "w.csv"
    )
    assert len(read_recording(tmp_path / "w.csv", load_site(site))) == 197
    for source, name in (walk, "direct.csv"), (tmp_path / "w.csv", "stored.csv"):
        run("solve", site, source, "-o", tmp_path / name)
    assert read_table(tmp_path / "direct.csv") == read_table(tmp_path / "stored.csv")


def test_samples_that_do_not_suit_the_site_are_refused(desk, tmp_path):
    site, walk, _ = desk
    assert_refused("has no carrier", "solve", REFERENCE_ROOM, walk)
    assert_refused("not a WAV file", "demodulate", site, site)
    save_site(audio_site(), tmp_path / "twelve.yaml")
    assert_refused("needs 12 inputs, but there are only 8", "solve", tmp_path / "twelve.yaml", walk)
    wavfile.write(tmp_path / "slow.wav", 22_050, np.zeros((22_050, 8), "f4"))
    assert_refused("22050 Hz is too low", "solve", site, tmp_path / "slow.wav")
    assert_refused("only as WAV", "transmit", site, "-o", tmp_path / "out.flac")
    assert_refused("ends in .wav", "simulate", site, "-o", tmp_path / "w.csv", "--dropouts", 1)


def test_transmit_writes_each_carrier_on_its_output_with_soft_ends(tmp_path):
    save_site(site := audio_site(anchors_transmit=True), path := tmp_path / "room.yaml")
    said = run("transmit", path, "-o", tmp_path / "out.wav", "--duration", 2, "--level", 0.25)
    assert "0.25 of full scale (-12.0 dBFS)" in said
    rate, counts = wavfile.read(tmp_path / "out.wav")
    samples, middle = counts / 2**31, np.arange(rate // 2, 3 * rate // 2)
    waves = np.cos(2 * np.pi * np.outer(middle / rate, site.stacked("frequency")))
    assert_allclose(samples[middle], 0.25 * waves, atol=1e-6)
    assert np.abs([samples[: rate // 100], samples[-rate // 100 :]]).max() < 1e-3


def test_listen_measures_the_noise_and_avoids_a_tone_and_intermodulation(tmp_path):
    site = replace(audio_site(), agents=())
    save_site(site, path := tmp_path / "room.yaml")
    noise, t = 3 * site.anchors[0].noise_std, np.arange(3 * 48_000) / 48_000
    samples = noise * np.sqrt(480) * np.random.default_rng(0).normal(size=len(t))
    samples += 0.01 * np.sin(2 * np.pi * 19_500 * t)
    wavfile.write(tmp_path / "noise.wav", 48_000, samples.astype("f4"))
    outputs = "-o", tmp_path / "quiet.yaml", "--plot", tmp_path / "noise.png"
    said = run("listen", path, tmp_path / "noise.wav", "--anchors-transmit", *outputs)
    quiet = load_site(tmp_path / "quiet.yaml")
    assert_allclose(quiet.stacked("noise_std"), noise, rtol=0.2)
    assert np.abs(quiet.stacked("frequency") - 19_500).min() > 200
    assert nearest_product(quiet.stacked("frequency")) >= 25
    claimed, measured = map(float, re.findall(r"e-0\d[ |]+([\d.]+) mm", said))
    assert measured / claimed == pytest.approx(3, rel=0.2)
    assert (tmp_path / "noise.png").stat().st_size


def test_listen_shows_each_inputs_level_and_clipping(tmp_path):
    save_site(audio_site(), path := tmp_path / "room.yaml")
    wave = np.sin(2 * np.pi * 19_002 * np.arange(60_000) / 48_000)
    noise = 1e-5 * np.random.default_rng(0).normal(size=(len(wave), 3))
    samples = np.clip(np.outer(wave, [0.1, 2, 0]) + noise * [1, 1, 0], -1, 1)
    wavfile.write(tmp_path / "on.wav", 48_000, samples.astype("f4"))
    said = re.sub(r" *\|", "", run("listen", path, tmp_path / "on.wav"))
    assert "needs 12 inputs, but there are 3" in said
    assert re.search(r"a1 +1 +-20\.0 +-12\d\.\d +-20\.0 +0\n", said)
    assert re.search(r"a2 +2 .* [1-9]\d+\n.*a3 +3( +silent){3}", said)


def test_inputs_that_have_no_coil_yet_do_not_flatter_the_survey(tmp_path):
    save_site(audio_site(), path := tmp_path / "room.yaml")
    noises = np.where(np.arange(12) == 1, 1e-5, 1e-7)
    samples = noises * np.sqrt(480) * np.random.default_rng(0).normal(size=(96_000, 12))
    wavfile.write(sound := tmp_path / "noise.wav", 48_000, samples.astype("f4"))
    run("listen", path, sound, "--only-input", 2, "-o", tmp_path / "quiet.yaml")
    assert_allclose(load_site(tmp_path / "quiet.yaml").stacked("noise_std"), 1e-5, rtol=0.2)
    assert_refused("no coil on input 13", "listen", path, sound, "--only-input", 13)


def test_the_products_of_carriers():
    assert nearest_product(np.array([10e3, 11e3, 12e3])) == 0
    assert nearest_product(np.array([10e3, 11e3, 12.3e3])) == 300
