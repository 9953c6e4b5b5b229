"""Real sites that differ from their survey, and recordings made in them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nf_localization.estimation import Localizer
from nf_localization.simulation import SimulationSettings, Simulator
from nf_localization.simulation.survey import as_built as as_built

TRUTHS = ("poses", "positions", "none")


def with_anchor(site, index, **changes):
    anchors = list(site.anchors)
    anchors[index] = replace(anchors[index], **changes)
    return replace(site, anchors=anchors)


def recorded(site, truth, count=200, path="random", **settings):
    recording = Simulator(site, SimulationSettings(path=path, **settings)).take(count)
    positions = None if truth == "none" else recording.positions
    recording = replace(recording, positions=positions)
    return recording if truth == "poses" else replace(recording, axes=None, quaternions=None)


def fresh_errors(calibrated, real, count=200, rewire=lambda readings: readings):
    """The median position error on new frames as a share of the longest side, and the fixes."""
    fresh = recorded(real, "poses", count, seed=99)
    fixes = Localizer(calibrated).locate_many(rewire(fresh.amplitudes))
    errors = np.linalg.norm(fixes.position - fresh.positions, axis=1)
    return np.median(errors) / np.ptp(real.bounds, axis=0).max(), fixes


def assert_works(result, real, rewire=lambda readings: readings):
    """In the reference room: 3 cm, or 2 cm with true positions. The survey gives about 10 cm."""
    error, fixes = fresh_errors(result.site, real, rewire=rewire)
    assert error < (0.002 if result.placed.any() else 0.003)
    assert np.mean(fixes.status == "ok") > 0.9


class Verdict(NamedTuple):
    """`ok` and `wrong` are shares of all frames; `covered` is of the ok ones, by 95% ellipsoids."""

    median_error: float
    ok: float
    covered: float
    wrong: float


def judged(site, recording):
    fixes = Localizer(site).locate_many(recording.amplitudes)
    ok, errors = fixes.status == "ok", fixes.position - recording.positions
    weights = np.linalg.inv(fixes.covariance[ok, :3, :3])
    distances = np.einsum("mi,mij,mj->m", errors[ok], weights, errors[ok])
    median = np.nanmedian(np.linalg.norm(errors, axis=1))
    return Verdict(median, ok.mean(), np.mean(distances < 7.815), np.sum(distances > 50) / len(ok))
