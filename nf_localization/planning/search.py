"""Searches for layouts, and takes one only if the localizer confirms that it is better."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from nf_localization.cli.progress import part_of
from nf_localization.cli.reports.tables import share_text
from nf_localization.cli.reports.units import length_text
from nf_localization.model import InputWarning, Site
from nf_localization.planning.forecast import (
    Forecast,
    draw_poses,
    forecast,
    percentile,
    pose_count,
)
from nf_localization.planning.layouts import regular_layout
from nf_localization.planning.placement import improved_placement, nearest_mounted
from nf_localization.planning.settings import PlanSettings
from nf_localization.planning.surfaces import Room
from nf_localization.planning.worst_poses import PERCENTILE

_RUNS, _FIRST_CAUTION = 3, 0.3
_CAUTION_STEPS = (0.7, 5)  # the next run's is higher if too many fixes were not ok
_JUDGING, _SEARCHING = 1, 2  # streams of poses; the report has 0
_LEAST_GAIN = 3  # over the root of the number of poses: about the noise of the percentile


def optimized(
    site: Site, room: Room, settings: PlanSettings, progress: Callable[[float], None]
) -> Site:
    """The best layout found, or `site` itself, with a warning, if none is better."""
    starts = [
        nearest_mounted(site, room),
        replace(site, anchors=regular_layout(site.anchors, room)),
    ]
    before = forecast(site, settings, sample=_JUDGING)
    allowed = max(_doubts(before), settings.max_ambiguous * len(before.statuses))
    caution, trials = _FIRST_CAUTION, []
    for run in range(_RUNS):
        rng = np.random.default_rng([settings.seed, _SEARCHING + run])
        layout = improved_placement(
            starts[run % len(starts)],
            room,
            partial(draw_poses, site, settings, rng=rng),
            rng,
            poses=pose_count(site, settings),
            caution=caution,
            progress=part_of(progress, run, _RUNS),
        )
        if not room.is_crowded(layout.anchors):
            trials.append(forecast(layout, settings, sample=_JUDGING))
            caution *= np.clip(((_doubts(trials[-1]) + 1) / (allowed + 1)) ** 4, *_CAUTION_STEPS)
    return _best(before, trials, allowed)


def objection(before: Forecast, after: Forecast, allowed: float) -> str:
    """Why the new layout is no better than the old, or "" if it is.

    `allowed` is how many fixes may be other than ok, give or take the noise of such a count.
    """
    least_gain = _LEAST_GAIN / np.sqrt(len(before.errors))
    if not _tail(after.position_bounds) < (1 - least_gain) * _tail(before.position_bounds):
        return "does not clearly lower the bound"
    if _tail(after.errors) > _tail(before.errors):
        return "lowers the bound, but raises the localizer's error"
    if _doubts(after) > allowed + np.sqrt(allowed + _doubts(after)) + 1:
        old, new = (length_text(_tail(each.position_bounds)) for each in (before, after))
        shares = [share_text(each.statuses != "ok") for each in (before, after)]
        return (
            f"takes the bound's {PERCENTILE}th percentile from {old} to {new}, but the fixes that "
            f"are not ok from {shares[0]} to {shares[1]}, which --max-ambiguous can permit"
        )
    return ""


def _best(before: Forecast, trials: list[Forecast], allowed: float) -> Site:
    """Too many doubtful fixes, though within the noise of their count, are the last resort."""
    trials.sort(key=lambda trial: (_doubts(trial) > allowed, _tail(trial.position_bounds)))
    objections = [objection(before, trial, allowed) for trial in trials]
    if "" in objections:
        return trials[objections.index("")].site
    reason = objections[0] if trials else "has coils that overlap"
    warnings.warn(
        f"the anchors stay where they are: the best layout found {reason}; "
        "other surfaces or a smaller margin may help",
        InputWarning,
        stacklevel=3,
    )
    return before.site


def _doubts(outcome: Forecast) -> int:
    return int((outcome.statuses != "ok").sum())


def _tail(values: np.ndarray) -> float:
    return float(percentile(values, PERCENTILE))
