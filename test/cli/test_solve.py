import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from command_line import assert_refused, numbers, read_table, run
from sites import REFERENCE_ROOM, measured_data, reference_room

from nf_localization.estimation import Localizer
from nf_localization.formats import save_site, write_recording
from nf_localization.formats.tables import numbers as table_numbers
from nf_localization.simulation import Simulator

ROOM = reference_room()
WALK = Simulator(ROOM).take(200)
SOLVE = ("solve", REFERENCE_ROOM, "walk.csv")


@pytest.fixture(autouse=True)
def _folder_with_a_walk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_recording(WALK, ROOM, "walk.csv")


def test_fixes_are_the_librarys_and_the_report_is_true():
    report = run(*SOLVE, "--cold", "-o", "fixes.csv")
    table, fixes = read_table("fixes.csv"), Localizer(ROOM).locate_many(WALK.amplitudes)
    names = "t,status,x,y,z,ox,oy,oz,cov_xx,cov_xy,cov_xz,cov_yy,cov_yz,cov_zz,chi2,excluded"
    assert list(table) == names.split(",")
    assert table["status"] == fixes.status.tolist()
    expected = [WALK.t, *fixes.position.T, fixes.axis[:, 2], fixes.covariance[:, 1, 2], fixes.chi2]
    assert (expected == numbers(table, "t", *"xyz", "oz", "cov_yz", "chi2").T).all()
    median = 1000 * np.median(np.linalg.norm(fixes.position - WALK.positions, axis=1))
    assert f"200 frames: {table['status'].count('ok')} ok" in report
    assert f"Position error: median {median:.3g} mm" in report


def test_history_crosses_chunks_but_not_a_jump_back_in_time(monkeypatch):
    monkeypatch.setattr(table_numbers, "_CELLS_AT_ONCE", 19 * 49)  # 50 rows
    write_recording(replace(WALK, t=np.r_[0:75, 0:25, 0:100] / 50), ROOM, "walk.csv")
    run(*SOLVE, "-o", "fixes.csv")
    runs = np.split(WALK.amplitudes, [75, 100])
    expected = [Localizer(ROOM).locate_many(frames, sequential=True).position for frames in runs]
    np.testing.assert_array_equal(numbers(read_table("fixes.csv"), *"xyz"), np.vstack(expected))


def test_no_fix_has_empty_cells_and_ids_stay_text():
    site = replace(ROOM, anchors=[replace(ROOM.anchors[0], id="=A1"), *ROOM.anchors[1:]])
    frames = WALK.amplitudes[:2].copy()
    frames[0, :2], frames[1] = np.nan, 0
    save_site(site, "site.yaml")
    write_recording(replace(WALK[:2], amplitudes=frames, positions=None, axes=None), site, "a.csv")
    report = run("solve", "site.yaml", "a.csv", "-o", "fixes.csv", "--plot", "run.svg")
    table = read_table("fixes.csv")
    assert (table["excluded"][0], table["status"][1]) == ("'=A1 a2", "no_fix")
    assert {table[name][1] for name in list(table)[2:-1]} == {""}
    assert "error" not in report


def test_a_bag_gives_the_fixes_of_the_same_csv():
    pytest.importorskip("rosbags")
    run("simulate", REFERENCE_ROOM, "-o", "bag", "--format", "mcap", "--frames", 200)
    assert run("solve", REFERENCE_ROOM, "bag") == run(*SOLVE)


def test_evo_reads_the_ok_poses():
    files = pytest.importorskip("evo.tools.file_interface")
    frames = WALK.amplitudes.copy()
    frames[5], frames[6] = 0, frames[6] * np.arange(1, 13)
    write_recording(replace(WALK, amplitudes=frames), ROOM, "walk.csv")
    run(*SOLVE, "-o", "fixes.csv", "--tum", "coil.tum")
    table, trajectory = read_table("fixes.csv"), files.read_tum_trajectory_file("coil.tum")
    ok = np.array(table["status"]) == "ok"
    assert not ok[5:7].any()
    assert trajectory.check()[0]
    assert (trajectory.timestamps == WALK.t[ok]).all()
    assert (trajectory.positions_xyz == numbers(table, *"xyz")[ok]).all()
    axes = np.array(trajectory.poses_se3)[:, :3, 2]
    np.testing.assert_allclose(axes, numbers(table, "ox", "oy", "oz")[ok], atol=1e-12)


def test_plot_shows_the_path_the_error_and_each_anchor():
    run(*SOLVE, "--plot", "run.svg")
    texts = set(re.findall(r"<!-- (.*?)(?::.*)? -->", Path("run.svg").read_text()))
    assert texts >= {"Path from above", "Position error", "Residuals of each anchor", *ROOM.ids}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "walk.csv"], "would overwrite the input"),
        (["--plot", "run.txt"], "must end in .png"),
        (["--starts", "-1"], "--starts must be a whole number from 0"),
        (["--topic", "/amplitudes"], "only a bag has topics"),
    ],
)
def test_bad_options_get_one_line(arguments, message):
    assert_refused(message, *SOLVE, *arguments)


def test_bad_input_gets_one_line_and_keeps_the_old_output(monkeypatch):
    monkeypatch.setattr(table_numbers, "_CELLS_AT_ONCE", 1000)
    Path("fixes.csv").write_text("old")
    Path("walk.csv").write_text(Path("walk.csv").read_text() + "oops," * 18 + "\n")
    assert_refused("walk.csv, line 202: 'oops'", *SOLVE, "-o", "fixes.csv", "--tum", "coil.tum")
    assert_refused("none.csv: No such file", "solve", REFERENCE_ROOM, "none.csv")
    assert sorted(map(str, Path().iterdir())) == ["fixes.csv", "walk.csv"]
    assert Path("fixes.csv").read_text() == "old"


def test_a_warning_is_one_line():
    Path("walk.csv").write_text(Path("walk.csv").read_text()[:-100])
    lines = run(*SOLVE, "-o", "fixes.csv").splitlines()
    assert lines[0] == "Warning: walk.csv, line 201: the last line is cut off, and is left out"
    assert lines[1].startswith("199 frames")


@pytest.mark.parametrize("name", ["run1", "run2"])
def test_measured_magnet_is_found_within_a_fifth_of_a_millimetre(name):
    stem = measured_data("magnet_array") / name
    run("solve", stem.with_suffix(".yaml"), stem.with_suffix(".csv"), "--cold", "-o", "fixes.csv")
    truth = numbers(read_table(stem.with_suffix(".csv")), *"xyz")
    errors = np.linalg.norm(numbers(read_table("fixes.csv"), *"xyz") - truth, axis=1)
    assert np.median(errors) <= 0.2e-3
    assert errors.max() <= 1e-3


@pytest.mark.parametrize("cold", [(), ("--cold",)])
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (("--agent-gain", 0.98), r"common gain: all readings are 0\.9[78].*worse than it claims"),
        (("--fault", "swapped", "--fault-anchor", "a2,a9"), "swapped cables: a2 and a9"),
        (("--fault", "frozen", "--fault-start", 2), "frozen receiver"),
        (("--clip-level", 500), "clipping: readings stop at 4.605e-06"),
    ],
)
def test_a_fault_that_lasts_is_named(fault, words, cold):
    run("simulate", REFERENCE_ROOM, "-o", "walk.csv", "--frames", 300, *fault)
    assert re.search(f"Warning, from .* s: {words}", run(*SOLVE, "-o", "fixes.csv", *cold))


def test_without_true_poses_the_report_has_the_accuracy_that_is_claimed():
    write_recording(replace(WALK, positions=None, axes=None), ROOM, "walk.csv")
    report, table = run(*SOLVE, "-o", "fixes.csv"), read_table("fixes.csv")
    variances = numbers(table, "cov_xx", "cov_yy", "cov_zz").sum(axis=1)
    median = 1000 * np.median(np.sqrt(variances[np.array(table["status"]) == "ok"]))
    assert f"claim, RMS: median {median:.3g} mm" in report
    assert "Warning" not in report


def test_cold_fixes_are_called_unchecked():
    assert "unchecked" in run(*SOLVE, "-o", "fixes.csv", "--cold")
    assert "unchecked" not in run(*SOLVE, "-o", "fixes.csv")
