from pathlib import Path

import numpy as np
import pytest
from command_line import assert_refused, run
from sites import reference_room

from nf_localization.cli.reports.paper import evaluation as paper


@pytest.fixture(scope="module")
def evaluation():
    return paper.evaluate(reference_room(), 500, 0, lambda fraction: None)


def test_the_three_link_budgets(evaluation):
    budgets = [
        evaluation.budgets[name] for name in (paper.FORMULAS, paper.REFERENCE, paper.PRINTED)
    ]
    ratios = [budget.signal_dbm - budget.noise_dbm for budget in budgets]
    assert ratios == pytest.approx([103.5, 95.4, 78.4], abs=0.1)
    assert [budget.median_bound for budget in budgets] == pytest.approx(
        [0.0047, 0.012, 0.085], rel=0.1
    )


def test_the_bound_grows_with_the_room_and_falls_with_the_anchors(evaluation):
    bounds = evaluation.room_bounds
    assert (np.diff(bounds, axis=0) < 0).all()
    assert (np.diff(bounds, axis=1) > 0).all()
    assert (bounds[..., 1] < bounds[..., 0]).all()
    reference = bounds[paper.ANCHOR_COUNTS.index(12), paper.ROOM_SIDES.index(10), 0]
    assert reference == pytest.approx(0.012, rel=0.2)


def test_ml_attains_the_bound_and_not_the_naive_one(evaluation):
    for accuracy in (evaluation.position, evaluation.orientation):
        assert np.median(accuracy.ml / accuracy.bound) == pytest.approx(1, abs=0.05)
        assert np.median(accuracy.ml / accuracy.naive_bound) > 1.5
    assert (evaluation.spherical_errors[:, 1] <= evaluation.orientation.ml).all()


def test_the_algorithms_rank_as_in_the_paper_and_ours_is_first(evaluation):
    found = {key: outcome.optimal.mean() for key, outcome in evaluation.outcomes.items()}
    assert found["ML3D", 1] < found["ML3D", 3]
    assert found["ML3D", 1] < found["WLS + ML3D", 1] < found["WLS + ML3D", 3]
    assert found[paper.OURS, 0] >= max(0.995, found["WLS + ML3D", 3])
    assert found[paper.STRONGEST, 0] == 0


def test_the_papers_frequency_needs_radiation_and_gains_by_it(evaluation):
    declared, ignored = (evaluation.radiating["iq", known] for known in (True, False))
    assert np.median(declared.errors) < np.median(declared.bounds) < 0.008
    assert declared.ok.mean() > 0.95
    assert np.median(ignored.errors) > 0.3


def test_the_command_prints_its_tables_and_draws(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_refused("must end in", "benchmark", "--plot", "figures.doc")
    report = run("benchmark", "--poses", 50)
    for name in (*paper.ALGORITHMS, paper.OURS, paper.TRUTH, paper.PRINTED, "naive"):
        assert name in report
    assert Path("benchmark.png").read_bytes().startswith(b"\x89PNG")
