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

_CAUTIONS = (0.15, 0.3, 0.6)  # one run each: from the lowest bound to the fewest ambiguous fixes
_JUDGING, _SEARCHING = 1, 2  # streams of poses; the report has 0
_LEAST_GAIN = 3  # over the root of the number of poses: about the noise of the percentile


def optimized(
    site: Site, room: Room, settings: PlanSettings, progress: Callable[[float], None]
) -> Site:
    """The best layout found, or `site` itself, with a warning, if none is better."""
    mounted = nearest_mounted(site, room)
    starts = [mounted, replace(site, anchors=regular_layout(site.anchors, room))]
    layouts = []
    for run, caution in enumerate(_CAUTIONS):
        rng = np.random.default_rng([settings.seed, _SEARCHING + run])
        layouts.append(
            improved_placement(
                starts[run % len(starts)],
                room,
                partial(draw_poses, site, settings, rng=rng),
                rng,
                poses=pose_count(site, settings),
                caution=caution,
                progress=part_of(progress, run, len(_CAUTIONS) + 1),
            )
        )
    roomy = [layout for layout in layouts if not room.is_crowded(layout.anchors)]
    return _best(site, roomy, settings)


def objection(before: Forecast, after: Forecast) -> str:
    """Why the new layout is no better than the old, or "" if it is."""
    least_gain = _LEAST_GAIN / np.sqrt(len(before.errors))
    if not _tail(after.position_bounds) < (1 - least_gain) * _tail(before.position_bounds):
        return "its bound is not clearly lower"
    if _tail(after.errors) > _tail(before.errors):
        return "the localizer's error is larger"
    doubts_before, doubts_after = ((each.statuses != "ok").sum() for each in (before, after))
    if doubts_after > doubts_before + np.sqrt(doubts_before + doubts_after) + 1:
        return "fewer fixes are ok"
    return ""


def _best(site: Site, layouts: list[Site], settings: PlanSettings) -> Site:
    before, *trials = (forecast(each, settings, sample=_JUDGING) for each in (site, *layouts))
    trials.sort(key=lambda trial: _tail(trial.position_bounds))
    for trial in trials:
        if not objection(before, trial):
            return trial.site
    reason = objection(before, trials[0]) if trials else "its coils overlap"
    warnings.warn(
        f"the anchors stay where they are: the best layout found is no better, as {reason}; "
        "allow more surfaces, or a smaller margin",
        InputWarning,
        stacklevel=3,
    )
    return site


def _tail(values: np.ndarray) -> float:
    return float(percentile(values, PERCENTILE))
