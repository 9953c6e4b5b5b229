"""Searches for layouts, and takes one only if the localizer confirms that it is better."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from nf_localization.cli.forecast import Forecast, draw_poses, forecast, percentile, pose_count
from nf_localization.cli.plan_settings import PlanSettings
from nf_localization.cli.progress import part_of
from nf_localization.model import InputWarning, Site
from nf_localization.model.layouts import regular_layout
from nf_localization.model.placement import improved_placement, nearest_mounted
from nf_localization.model.surfaces import Room
from nf_localization.model.worst_poses import PERCENTILE

_RUNS, _FIRST_CAUTION = 3, 0.3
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
            caution *= _more_caution(before, trials[-1])
    return _best(before, trials)


def objection(before: Forecast, after: Forecast) -> str:
    """Why the new layout is no better than the old, or "" if it is."""
    least_gain = _LEAST_GAIN / np.sqrt(len(before.errors))
    if not _tail(after.position_bounds) < (1 - least_gain) * _tail(before.position_bounds):
        return "the bound is not clearly lower"
    if _tail(after.errors) > _tail(before.errors):
        return "the localizer's error is larger"
    noise = np.sqrt(_doubts(before) + _doubts(after)) + 1
    if _doubts(after) > _doubts(before) + noise:
        return "fewer fixes are ok"
    return ""


def _more_caution(before: Forecast, after: Forecast) -> float:
    """The factor for the next run, which grows with the excess of doubtful fixes."""
    return float(np.clip(((_doubts(after) + 1) / (_doubts(before) + 1)) ** 4, 0.7, 5))


def _best(before: Forecast, trials: list[Forecast]) -> Site:
    """More doubtful fixes, though within the noise of their count, are the last resort."""
    trials.sort(key=lambda trial: (_doubts(trial) > _doubts(before), _tail(trial.position_bounds)))
    for trial in trials:
        if not objection(before, trial):
            return trial.site
    reasons = sorted({objection(before, trial) for trial in trials}) or ["the coils overlap"]
    warnings.warn(
        f"the anchors stay where they are, since in each layout found {' or '.join(reasons)}; "
        "allow other surfaces, or a smaller margin",
        InputWarning,
        stacklevel=3,
    )
    return before.site


def _doubts(outcome: Forecast) -> int:
    return int((outcome.statuses != "ok").sum())


def _tail(values: np.ndarray) -> float:
    return float(percentile(values, PERCENTILE))
