import numpy as np
import pytest
from command_line import assert_refused, run
from sites import REFERENCE_ROOM, reference_room

from nf_localization.formats import read_recording
from nf_localization.simulation import SimulationSettings, Simulator


def test_options_reach_the_simulator(tmp_path):
    options = "--frames 5000 --path wheeled --seed 3 --rate 10 --coil-offset 0 -0.1 1"
    run("simulate", REFERENCE_ROOM, "-o", tmp_path / "a.csv", *options.split())
    settings = SimulationSettings(path="wheeled", seed=3, rate=10, coil_offset=(0, -0.1, 1))
    expected = Simulator(reference_room(), settings).take(5000)
    np.testing.assert_equal(
        vars(read_recording(tmp_path / "a.csv", reference_room())), vars(expected)
    )


def test_a_building_gives_the_same_frames_however_they_are_taken(tmp_path):
    options = "--frames 50 --building furniture --survey-error 2"
    run("simulate", REFERENCE_ROOM, "-o", tmp_path / "a.csv", *options.split())
    room, settings = reference_room(), SimulationSettings(building="furniture", survey_error=2)
    simulator = Simulator(room, settings)
    expected = np.vstack([simulator.take(count).amplitudes for count in (7, 43)])
    np.testing.assert_allclose(read_recording(tmp_path / "a.csv", room).amplitudes, expected, 1e-9)


def test_results_go_to_standard_output_by_default():
    assert run("example") == REFERENCE_ROOM.read_text()
    header, *rows = run("simulate", REFERENCE_ROOM, "--frames", 2).splitlines()
    assert header.startswith("t,x,y,z,ox,oy,oz,a1,")
    assert [row.split(",")[0] for row in rows] == ["0.0", "0.02"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--rate nan", "--rate must be a number from"),
        ("--path wheeled --coil-offset 0 0 9", "outside the bounds"),
        ("-o a.mcap --format sqlite3", "must be mcap"),
        ("--format mcap", "cannot go to a stream|bags need rosbags"),
    ],
)
def test_bad_options_get_one_line(options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_refused(f"({message})", "simulate", REFERENCE_ROOM, *options.split())
