"""Proposes faults of an agent's coils: dead, far too weak or strong, reversed or swapped."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from nf_localization.estimation.explanations.hypothesis import Fit, Hypothesis
from nf_localization.estimation.explanations.proposals.matching import is_wild
from nf_localization.estimation.explanations.robust import column_medians, finite_median
from nf_localization.estimation.explanations.trial import ROUGH


def without_dead_coils(hypothesis: Hypothesis) -> Hypothesis:
    """Leaves out the coils that no anchor hears, as long as another is heard well."""
    loudest = np.fmax.reduce(np.abs(hypothesis.levels) / hypothesis.site.stacked("noise_std"), 2)
    levels = column_medians(loudest)[hypothesis.coil_order]
    is_dead = (levels < 4) & (levels < ROUGH * np.fmax.reduce(levels))  # noise has no 4 sigmas
    return replace(hypothesis, coil_scales=np.where(is_dead, np.nan, hypothesis.coil_scales))


def coil_faults(fit: Fit) -> Iterator[Fit]:
    """An agent has few coils, so each change is simply tried. A coil's gain shows in the size of
    all its readings together, which hardly depends on the way that it faces.
    """
    hypothesis, order, scales = (
        fit.hypothesis,
        fit.hypothesis.coil_order,
        fit.hypothesis.coil_scales,
    )
    if len(order) == 1 or fit.is_sound:
        return
    read, due = (
        np.linalg.norm(np.where(np.isfinite(fit.readings), each, 0)[hypothesis.training], axis=2)
        for each in (fit.readings, fit.strengths[..., hypothesis.order])
    )
    factors = column_medians(read / due)[order]
    for coil, own in enumerate(np.eye(len(order), dtype=bool)):
        if is_wild(np.log(factor := factors[coil] / finite_median(factors[~own]))):
            yield Fit(replace(hypothesis, coil_scales=np.where(own, factor, 1) * scales))
    for signs in 1 - 2 * np.eye(len(order)):
        yield Fit(replace(hypothesis, coil_scales=scales * signs))
    for pair in map(list, combinations(range(len(order)), 2)):
        swapped = order.copy()
        swapped[pair] = order[pair[::-1]]
        yield Fit(replace(hypothesis, coil_order=swapped))
