"""No command destroys a measurement, an input or a site file, unless it is given --force."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from command_line import assert_refused, run
from scipy.io import wavfile
from sites import REFERENCE_ROOM

RELEASED = Path(__file__).parents[1] / "formats" / "released"
# Each ends with the option that names an output.
RECOMPUTABLE = [
    "simulate desk.yaml --frames 20 -o out.csv",
    "simulate desk.yaml --frames 20 -o out.wav",
    "simulate desk.yaml --frames 20 -o - --tum out.tum",
    "demodulate desk.yaml walk.wav -o out.csv",
    "transmit desk.yaml --duration 1 -o out.wav",
    "solve desk.yaml walk.csv -o out.csv",
    "solve desk.yaml walk.csv --tum out.tum",
    "solve desk.yaml walk.csv --plot out.png",
    "solve desk.yaml walk.csv --plot out.jpg",
    "track desk.yaml walk.csv -o out.csv",
    "example -o out.yaml",
]
OTHERS = [
    "record desk.yaml --port absent --duration 0.1 -o out.csv",
    "calibrate desk.yaml walk.csv -o out.yaml",
    "calibrate desk.yaml walk.csv -o new.yaml --plot out.png",
    "plan desk.yaml --anchors 8 -o out.yaml",
    "listen desk.yaml walk.wav -o out.yaml",
    "listen desk.yaml walk.wav --plot out.png",
    "survey survey.csv -o out.yaml",
    "benchmark --plot out.png",
]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    run("example", "audio_desk", "-o", folder / "desk.yaml")
    for name in ("walk.csv", "walk.wav"):
        run("simulate", folder / "desk.yaml", "--frames", 60, "-o", folder / name)
    wavfile.write(folder / "measured.wav", 48_000, np.ones((100, 8), "i2"))
    for name in ("drive.csv", "drive.mcap", "reference.tum", "survey.csv", "every_key_2.yaml"):
        shutil.copy(RELEASED / name, folder)
    return folder


@pytest.fixture(autouse=True)
def _among_the_inputs(inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "work"))


@pytest.mark.parametrize("command", RECOMPUTABLE + OTHERS)
def test_measurements_and_sites_are_kept_under_any_name(command):
    output = Path(command.split()[-1])
    for name in ("drive.csv", "drive.mcap", "reference.tum", "measured.wav", "every_key_2.yaml"):
        shutil.copy(name, output)
        assert_refused("--force", *command.split())
        assert output.read_bytes() == Path(name).read_bytes()


@pytest.mark.parametrize("command", RECOMPUTABLE)
def test_a_result_is_replaced_and_with_force_anything(command):
    output = Path(command.split()[-1])
    run(*command.split())
    run(*command.split())
    result = output.read_bytes()
    shutil.copy("drive.csv", output)
    run(*command.split(), "--force")
    assert output.read_bytes() == result


@pytest.mark.parametrize("unit", [1, 1000])
def test_true_poses_that_a_script_has_printed_in_full_are_kept(unit):
    places = np.random.default_rng(0).uniform(0, unit, (9, 3)).astype("f4").astype(float) / unit
    rows = [[t / 50, *place, 0.0, 0.0, 0.0, 1.0] for t, place in enumerate(places.tolist())]
    Path("truth.tum").write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
    assert_refused("--force", "solve", "desk.yaml", "walk.csv", "--tum", "truth.tum")


def test_an_input_is_kept_under_another_name_too():
    Path("link.csv").symlink_to("walk.csv")
    for output in ("walk.csv", "link.csv", "desk.yaml"):
        assert_refused("input", "solve", "desk.yaml", "walk.csv", "-o", output)
    assert_refused("input", "demodulate", "desk.yaml", "walk.wav", "-o", "walk.wav")


def test_the_recording_of_other_samples_is_kept():
    run("demodulate", "desk.yaml", "walk.wav", "-o", "first.csv")
    run("simulate", "desk.yaml", "--frames", 60, "--seed", 1, "-o", "walk.wav")
    assert_refused("--force", "demodulate", "desk.yaml", "walk.wav", "-o", "first.csv")


def test_another_site_does_not_replace_an_example():
    shutil.copy(REFERENCE_ROOM, "room.yaml")
    assert_refused("--force", "example", "audio_room", "-o", "room.yaml")
