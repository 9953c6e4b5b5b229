import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from command_line import assert_refused, run
from sites import REFERENCE_ROOM, poses, reference_room

from nf_localization.cli.reports.plan import plot
from nf_localization.cli.reports.plan.summary import warn_of_ambiguity
from nf_localization.estimation import Localizer
from nf_localization.formats import load_site, save_site
from nf_localization.model import InputWarning, Plane, position_error_bound
from nf_localization.model.building.error_map import ErrorMap
from nf_localization.model.windings import rectangle
from nf_localization.planning import placement, search
from nf_localization.planning.forecasts import forecast, misleading
from nf_localization.planning.search import objection
from nf_localization.planning.settings import PlanSettings
from nf_localization.simulation import simulate_readings

ROOM = reference_room()
QUICK = ("--poses", 200)


@pytest.fixture(autouse=True)
def _folder_and_short_searches(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(placement, "_MOVES", 36)


def millimetres(report, label):
    row = re.search(f"{label}.*", report)[0]
    return [float(figure) for figure in re.findall(r"([\d.]+) mm", row)]


def test_the_reference_room_is_reported_truly():
    report = run("plan", REFERENCE_ROOM, "--poses", 3000)
    bounds = 1000 * position_error_bound(ROOM, *poses(ROOM, 10_000, np.random.default_rng(5)))
    expected = np.percentile(bounds, [50, 90, 95])
    assert millimetres(report, "Position error bound")[:3] == pytest.approx(expected, rel=0.1)
    assert millimetres(report, "Localizer's error")[2] == pytest.approx(expected[2], rel=0.15)
    assert "SNR 95.4 dB" in report
    assert "Warning" not in report


def test_a_room_is_laid_out_written_and_drawn():
    levels = ("--gain", 2e-6, "--noise-std", 1e-9)
    run(
        "plan",
        "--room",
        0.4,
        0.3,
        0.2,
        "--anchors",
        9,
        *levels,
        *QUICK,
        "-o",
        "rig.yaml",
        "--plot",
        "map.png",
    )
    site = load_site("rig.yaml")
    assert site.bounds.tolist() == [[0, 0, 0], [0.4, 0.3, 0.2]]
    assert [(anchor.gain, anchor.noise_std) for anchor in site.anchors] == [(2e-6, 1e-9)] * 9
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")


def test_the_map_shows_the_bound_where_it_says():
    site = replace(ROOM, bounds=[(1, 2, 0), (9, 5, 3)])
    x, y, bounds = plot._bound_map(site, 0.5, PlanSettings(coil_axis=(0, 0, 2), poses=200))
    assert [x[0], x[-1], y[0], y[-1]] == [1, 9, 2, 5]
    centre = [x[20:22].mean(), y[3:5].mean(), 0.5]
    assert bounds[3, 20] == pytest.approx(1000 * position_error_bound(site, centre, [0, 0, 1]))


def test_an_optimised_site_is_better_for_the_real_localizer():
    surfaces = ("--surface", "walls", "--surface", "ceiling")
    report = run("plan", REFERENCE_ROOM, "--optimize", *surfaces, "--poses", 2000, "-o", "new.yaml")
    rng = np.random.default_rng(7)
    positions, axes = poses(ROOM, 4000, rng)
    tails, ok = [], []
    for site in (ROOM, load_site("new.yaml")):
        fixes = Localizer(site).locate_many(simulate_readings(site, positions, axes, rng))
        tails.append(np.percentile(np.linalg.norm(fixes.position - positions, axis=1), 95))
        ok.append(np.mean(fixes.status == "ok"))
    assert tails[1] < 0.85 * tails[0]
    assert ok[1] >= ok[0]
    claimed = int(re.search(r"localizer's error (-\d+)%", report)[1])
    assert claimed / 100 == pytest.approx(tails[1] / tails[0] - 1, abs=0.1)


def test_the_same_command_gives_the_same_site():
    command = (
        "plan",
        "--room",
        4,
        4,
        2,
        "--anchors",
        7,
        "--optimize",
        "--surface",
        "floor",
        *QUICK,
    )
    report = run(*command)
    assert "After" in report
    assert run(*command) == report


def test_a_site_that_cannot_be_bettered_stays():
    report = run(
        "plan", REFERENCE_ROOM, "--optimize", "--surface", "x-min", *QUICK, "-o", "new.yaml"
    )
    assert "the anchors stay where they are" in report
    assert (load_site("new.yaml").stacked("position") == ROOM.stacked("position")).all()


def test_a_lower_bound_alone_does_not_win():
    before = forecast(ROOM, PlanSettings(poses=500))
    after = replace(before, position_bounds=before.position_bounds / 2)
    doubtful = np.where(np.arange(500) < 25, "ambiguous", before.statuses)
    assert objection(before, after, 5) == ""
    assert objection(before, before, 5) == "bound"
    assert objection(before, replace(after, errors=2 * after.errors), 5) == "error"
    assert objection(before, replace(after, statuses=doubtful), 5) == "ambiguous"
    assert objection(before, replace(after, statuses=doubtful), 50) == ""


def test_flat_and_sparse_layouts_get_a_warning():
    flat = run("plan", "--room", 5, 5, 2, "--surface", "ceiling", *QUICK, "-o", "flat.yaml")
    assert "only the bounds rule out" in flat
    save_site(replace(load_site("flat.yaml"), bounds=[(0, 0, 0), (5, 5, 4)]), "both.yaml")
    assert "read like their mirror image" in run("plan", "both.yaml", *QUICK)
    assert "are not ok" in run("plan", "--room", 5, 5, 2, "--anchors", 5, *QUICK)


def test_fixes_that_are_ok_and_wrong_get_a_warning():
    sound = forecast(ROOM, PlanSettings(poses=400))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warn_of_ambiguity(sound)
    with pytest.warns(InputWarning, match="5.0% of the simulated fixes are ok and yet wrong"):
        warn_of_ambiguity(replace(sound, misleading=np.arange(400) < 20))


def test_only_an_ok_fix_far_from_the_truth_misleads():
    truth = np.array([[3.0, 6, 1]] * 3)
    frames = simulate_readings(ROOM, truth, np.array([0, 0, 1]), np.random.default_rng(0))
    frames[2] = np.nan
    truth[1:, 0] += 1
    assert misleading(Localizer(ROOM).locate_many(frames), truth).tolist() == [False, True, False]


def test_a_site_that_determines_nothing_is_called_unbounded():
    save_site(
        replace(ROOM, anchors=[replace(a, position=[0, 0, 0]) for a in ROOM.anchors]), "heap.yaml"
    )
    assert "unbounded" in run("plan", "heap.yaml", *QUICK, "--plot", "map.png")


@pytest.mark.parametrize(
    ("message", "arguments"),
    [
        ("either a SITE", []),
        ("either a SITE", [REFERENCE_ROOM, "--room", 1, 1, 1]),
        ("three lengths", ["--room", 1, 0, 1]),
        ("three lengths", ["--room", 1, "nan", 1]),
        ("too few anchors", ["--room", 1, 1, 1, "--anchors", 4]),
        ("overlap", ["--room", 1, 1, 1, "--anchors", 40, "--margin", 0.4]),
        ("no allowed surface", [REFERENCE_ROOM, "--optimize", "--margin", 2]),
        ("within the bounds", [REFERENCE_ROOM, "--height", 4, "--plot", "map.png"]),
        ("add --plot", [REFERENCE_ROOM, "--height", 1]),
        ("at least 200", [REFERENCE_ROOM, "--poses", 10]),
        ("overwrite", [REFERENCE_ROOM, "--optimize", "-o", REFERENCE_ROOM]),
    ],
)
def test_bad_requests_are_refused(message, arguments):
    assert_refused(message, "plan", *arguments)
    assert not list(Path().iterdir())


def save_learnt_site(coils):
    """Its floor's steel is above the bottom of the bounds, and a wall cuts off a corner."""
    planes = [Plane([0, 0, 0.1], [0, 0, 1]), Plane([9.2, 9.2, 0], [-1, -1, 0], 0.5)]
    sources = [[5, 5, -2, 1e-4]]
    anchors = [
        replace(a, wire=rectangle(a.position, a.axis, 0.1, 0.1), sources=sources) for a in coils
    ]
    error_map = ErrorMap([0, 0, 0], np.diag([10, 10, 3]), np.full((2, 2, 2, 10), 1e-3))
    save_site(replace(ROOM, anchors=anchors, planes=planes, error_map=error_map), "learnt.yaml")


@pytest.mark.parametrize(
    "move", [["--anchors", 30], ["--optimize"], ["--anchors", 8, "--optimize"]]
)
def test_a_new_layout_keeps_the_planes_and_drops_what_was_learnt(monkeypatch, move):
    monkeypatch.setattr(search, "_RUNS", 1)
    save_learnt_site(ROOM.anchors[:6])  # on two walls, which is easy to beat
    surfaces = ("--surface", "walls", "--surface", "floor", "--surface", "ceiling")
    report = run("plan", "learnt.yaml", *move, *surfaces, *QUICK, "--max-ambiguous", 1, "-o", "new")
    site = load_site("new")
    assert report.count("calibrate again") == 1
    assert "plane at z = 0.1 m, of strength 1\n" in report
    assert "plane through 9.2 9.2 0 that faces -0.707 -0.707 0, of strength 0.5\n\n" in report
    assert [plane.heights(site.stacked("wire")).min() >= 0 for plane in site.planes] == [True] * 2
    assert "sources" not in Path("new").read_text()
    assert site.error_map is None


def test_anchors_that_stay_keep_what_was_learnt(monkeypatch):
    monkeypatch.setattr(search, "_RUNS", 1)
    save_learnt_site(ROOM.anchors)
    report = run("plan", "learnt.yaml", "--optimize", "--surface", "x-min", *QUICK, "-o", "new")
    assert "stay where they are" in report
    assert "calibrate again" not in report
    assert "With the field that calibration learnt" in report
    assert Path("new").read_text() == Path("learnt.yaml").read_text()
