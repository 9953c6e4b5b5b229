"""Searches for layouts, and takes one only if the localizer confirms that it is better."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from nf_localization.model import Site
from nf_localization.model.progress import Progress, part_of, unreported
from nf_localization.model.site import without_learnt_field
from nf_localization.planning.forecasts import (
    Forecast,
    draw_poses,
    forecast_sample,
    percentile,
    pose_count,
)
from nf_localization.planning.layouts import regular_layout, warn_of_lost_field
from nf_localization.planning.placement import improved_placement, nearest_mounted
from nf_localization.planning.settings import PlanSettings
from nf_localization.planning.surfaces import Room
from nf_localization.planning.worst_poses import PERCENTILE

_RUNS, _FIRST_CAUTION = 3, 0.3
_CAUTION_STEPS = (0.7, 5)  # the next run's is higher if too many fixes were not ok
_JUDGING, _SEARCHING = 1, 2  # streams of poses; the report has 0
_LEAST_GAIN = 3  # over the root of the number of poses: about the noise of the percentile


@dataclass(frozen=True)
class Placement:
    """`site` has the best layout found, or is the given site if `objection` says why not.

    The objections are `overlap` of the coils, a `bound` that is not clearly lower, a larger
    `error` of the localizer, and too many `ambiguous` fixes. `before` and `after` are the
    forecasts that were compared; `after` is None where all layouts overlap.
    """

    site: Site
    objection: str
    before: Forecast
    after: Forecast | None


def place_anchors(
    site: Site,
    settings: PlanSettings | None = None,
    *,
    surfaces: Collection[str] = ("walls",),
    progress: Progress = unreported,
) -> Placement:
    """Moves the anchors over the `surfaces` of the box around the site, to lower its errors.

    Layouts are compared with the site's planes, but without its learnt sources and error map.
    """
    placement = _searched(
        without_learnt_field(site), settings or PlanSettings(), surfaces, progress
    )
    if placement.objection:
        return replace(placement, site=site)
    warn_of_lost_field(site)
    return placement


def _searched(
    site: Site, settings: PlanSettings, surfaces: Collection[str], progress: Progress
) -> Placement:
    room = Room.around(site, surfaces, settings.margin)
    starts = [
        nearest_mounted(site, room),
        replace(site, anchors=regular_layout(site.anchors, room)),
    ]
    before = forecast_sample(site, settings, _JUDGING)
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
            trials.append(forecast_sample(layout, settings, _JUDGING))
            caution *= np.clip(((_doubts(trials[-1]) + 1) / (allowed + 1)) ** 4, *_CAUTION_STEPS)
    return _best(before, trials, allowed)


def objection(before: Forecast, after: Forecast, allowed: float) -> str:
    """Why the new layout is no better than the old, or "" if it is.

    `allowed` is how many fixes may be other than ok, give or take the noise of such a count.
    """
    least_gain = _LEAST_GAIN / np.sqrt(len(before.errors))
    if not _tail(after.position_bounds) < (1 - least_gain) * _tail(before.position_bounds):
        return "bound"
    if _tail(after.errors) > _tail(before.errors):
        return "error"
    if _doubts(after) > allowed + np.sqrt(allowed + _doubts(after)) + 1:
        return "ambiguous"
    return ""


def _best(before: Forecast, trials: list[Forecast], allowed: float) -> Placement:
    """Too many doubtful fixes, though within the noise of their count, are the last resort."""
    trials.sort(key=lambda trial: (_doubts(trial) > allowed, _tail(trial.position_bounds)))
    objections = [objection(before, trial, allowed) for trial in trials]
    if "" in objections:
        best = trials[objections.index("")]
        return Placement(best.site, "", before, best)
    if not trials:
        return Placement(before.site, "overlap", before, None)
    return Placement(before.site, objections[0], before, trials[0])


def _doubts(outcome: Forecast) -> int:
    return int((outcome.statuses != "ok").sum())


def _tail(values: np.ndarray) -> float:
    return float(percentile(values, PERCENTILE))
