"""Keeps as much of the building's field as frames that were held out support."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nf_localization.estimation.calibration.field.local_errors import (
    has_structure,
    local_model_errors,
)
from nf_localization.estimation.calibration.field.sources import Sources
from nf_localization.estimation.calibration.fit.adjustment import Adjustment
from nf_localization.estimation.calibration.fit.held_out import (
    choose,
    held_out_errors,
    is_supported,
)
from nf_localization.estimation.calibration.fit.unknowns import Patterns, Unknowns
from nf_localization.estimation.calibration.room import Room
from nf_localization.model.progress import Progress

MOST_ANCHORS = 100
"""For sources. Beyond it, each anchor would be left with too few patterns."""
FEWEST_POSES = 60
"""For sources. With fewer, held-out frames are too far from the others to support any."""
_COUPLED_VALUES = 2400  # with unknown poses, all are solved for at once: a matrix of 46 MB
_MOST_SLOPES = 20_000_000  # frames times rows times values: 160 MB
_ROUNDS, _STEPS = 5, 4  # choices of sources, and steps after each; each round takes seconds


class Learnt(NamedTuple):
    """A fit, its held-out `errors` (M, R), and its unknowns with the patterns that it left out."""

    fit: Adjustment
    errors: np.ndarray
    complete: Unknowns


def with_sources(
    plain: Learnt, room: Room, wanted: np.ndarray, needs_offsets: bool, progress: Progress
) -> Learnt:
    """Or else `plain`, if they do not help. If only some anchors are `wanted` (N,), they always get
    some: the building answers them anew, and the errors must cover that.

    To a coil that never turns, a bent field looks much like offsets. So sources get the first try.
    """
    is_mending = not wanted.all()
    if not (is_mending or has_structure(plain.fit)):
        return plain
    fit = plain.fit.changed(plain.fit.unknowns, plain.fit.values, plain.fit.roughness)
    if not needs_offsets and (offsets := fit.unknowns.marks("offset") & fit.free).any():
        fit.hold(offsets)
    if fit.tie:
        fit.tie = replace(fit.tie, is_complete=True)
    sources = Sources(room, fit.site, wanted)
    smooth_rounds = 0 if fit.frames.placed.mean() > 0.5 or is_mending else 2
    is_coupled = bool(fit.equations.free[:, :7].any()) and not is_mending
    for done in range(1 if is_mending else _ROUNDS):
        progress(done / _ROUNDS)
        fit, complete = _with_new_sources(fit, sources, done < smooth_rounds, is_coupled)
        fit.converge(most_steps=_STEPS)
        fit.search_poses_again()
        if done > smooth_rounds and not has_structure(fit):
            break
    if not needs_offsets and choose(fit, fit.unknowns.marks("offset")):
        fit, complete = _with_new_sources(fit, sources, False, is_coupled)
        fit.converge(most_steps=_STEPS)
    errors = held_out_errors(fit)
    is_needed = is_mending or is_supported(fit, errors, plain.errors)
    return Learnt(fit, errors, complete) if is_needed else plain


def _with_new_sources(
    fit: Adjustment, sources: Sources, is_smooth: bool, is_coupled: bool
) -> tuple[Adjustment, Unknowns]:
    (places, basis), amounts = sources.choose(fit, is_smooth)
    most = _COUPLED_VALUES // len(places) if is_coupled else _MOST_SLOPES
    count = max(1, min(_MOST_SLOPES // fit.stds.size, most) - 7)
    complete = replace(fit.unknowns, patterns=Patterns(places, basis), are_coupled=is_coupled)
    unknowns = replace(complete, patterns=Patterns(places, basis[..., :count].copy()))
    values = unknowns.converted(fit.values, fit.unknowns)
    if fit.unknowns.patterns is not None:
        unknowns.amounts(values)[:] = amounts[:, :count]
    local = local_model_errors(fit, fit.noise, fit.screening.errors, fit.poses.positions, 0.5)
    return fit.changed(unknowns, values, local[:, None] / fit.noise.model_error), complete
