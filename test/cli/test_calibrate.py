from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from command_line import assert_refused, numbers, read_table, run
from sites import REFERENCE_ROOM, measured_data, reference_room
from surveys import as_built, recorded

from nf_localization.estimation.calibration import calibrate
from nf_localization.formats import load_site, write_recording

ROOM = reference_room()
CALIBRATE = ("calibrate", REFERENCE_ROOM, "walk.csv")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_measured_board_is_as_good_as_with_its_makers_solver():
    board = measured_data("anser_board")
    run(
        "calibrate",
        board / "site.yaml",
        board / "calibration.csv",
        "-o",
        "new.yaml",
        "--fit",
        "gain",
    )
    run("solve", "new.yaml", board / "test.csv", "--cold", "-o", "fixes.csv")
    fixes, truth = read_table("fixes.csv"), read_table(board / "test.csv")
    errors = np.linalg.norm(numbers(fixes, *"xyz") - numbers(truth, *"xyz"), axis=1)
    assert np.median(errors) <= 0.0012
    assert errors.max() <= 0.005
    assert set(fixes["status"]) == {"ok"}


def test_the_site_is_the_librarys_and_the_report_names_the_faults():
    recording = recorded(as_built(ROOM), "poses", 100, fault="dead", fault_anchor="a12")
    readings = recording.amplitudes[:, [1, 0, *range(2, 12)]] * [1, 1, -1, np.nan, *[1] * 8]
    recording = replace(recording, amplitudes=readings)
    write_recording(recording, ROOM, "walk.csv")
    report = run(*CALIBRATE, "-o", "new.yaml", "--plot", "plot.png")
    written, expected = load_site("new.yaml"), calibrate(ROOM, recording).site
    for key in ("position", "axis", "gain", "noise_std"):
        assert written.stacked(key) == pytest.approx(expected.stacked(key), rel=1e-6, abs=0)
    assert "a1 reads the coil surveyed as a2, a2 reads the coil surveyed as a1" in report
    assert "Reversed polarity: a3." in report
    assert "No readings, so kept as surveyed: a4." in report
    assert "so kept as surveyed: a12. The readings do not follow" in report
    assert "nan" not in report.lower() + Path("new.yaml").read_text()
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")


def test_the_report_says_what_it_overrules():
    recording = recorded(as_built(ROOM), "poses", 60)
    swapped = {key: getattr(recording, key)[:, [1, 0, 2]] for key in ("positions", "axes")}
    write_recording(replace(recording, **swapped), ROOM, "walk.csv")
    planes = "planes: [{point: [0, 0, -3], normal: [0, 0, 1]}]\n"
    Path("survey.yaml").write_text(Path(REFERENCE_ROOM).read_text() + planes)
    report = run("calibrate", "survey.yaml", "walk.csv", "-o", "new.yaml")
    assert "not mirrored" in report
    assert "do not show 1 of the given `planes`" in report


def test_a_refusal_names_the_recording_and_writes_nothing():
    write_recording(recorded(ROOM, "none", 50, "tumble", rate=1e4), ROOM, "walk.csv")
    assert_refused("walk.csv: the recording cannot determine", *CALIBRATE, "-o", "new.yaml")
    assert_refused("fit must name", *CALIBRATE, "--fit", "gain,colour")
    assert_refused("would overwrite", *CALIBRATE, "-o", "walk.csv")
    assert [path.name for path in Path().iterdir()] == ["walk.csv"]
