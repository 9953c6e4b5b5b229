"""Proposes cables, polarity, gains, large offsets and dead anchors.

All come from one matching of inputs to anchors, which needs poses that are roughly right. So the
proposals differ only in how they find poses that the faults have not spoilt.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from nf_localization.estimation.explanations.hypothesis import Fit, Hypothesis
from nf_localization.estimation.explanations.poses import Poses
from nf_localization.estimation.explanations.proposals.matching import Matching
from nf_localization.estimation.explanations.proposals.units import at_any_gain, rough_scales
from nf_localization.estimation.explanations.robust import column_medians, finite_median

_MOST_SUSPECTS = 4  # two swapped pairs; more come out in later rounds
_CANDIDATES = 12  # anchors to try leaving out: all of a room's, and the worst of a hall's


@dataclass(frozen=True)
class Cables:
    """Along a short path, any pose fits once every input may change. So unless the frames
    `cover_the_site`, only inputs that the poses were found without are suspects.
    """

    cover_the_site: bool
    fits_offsets: bool = False

    def __call__(self, fit: Fit) -> Iterator[Fit]:
        hypothesis = fit.hypothesis
        yield self.rewired(fit)
        if fit.is_sound or (hypothesis.frames.placed & hypothesis.frames.aimed).all():
            return
        for scales in rough_scales(hypothesis, self.cover_the_site):
            yield self.rewired(fit, Fit(at_any_gain(replace(hypothesis, scales=scales))))
        if self.fits_offsets:
            yield (levelled := Fit(_without_levels(hypothesis)))
            yield self.rewired(levelled)
        starts = [fit if hypothesis.common_gain == 1 else Fit(at_any_gain(hypothesis))]
        if hypothesis.site.amplitudes != "magnitude":  # sizes place the coil whatever the polarity
            sizes = hypothesis.with_site(replace(hypothesis.site, amplitudes="magnitude"))
            yield self.rewired(fit, by_size := Fit(sizes))
            starts += [by_size] * self.cover_the_site
        for start in starts:
            for fewer in without_the_worst(start.hypothesis, _CANDIDATES // 2):
                yield self.rewired(fit, rest := Fit(fewer))
                if rest.is_sound:
                    break

    def rewired(self, fit: Fit, at: Fit | None = None) -> Fit:
        """With the wiring that the fit's own poses suggest, or those of another."""
        hypothesis, at = fit.hypothesis, at or fit
        suspects = ~at.hypothesis.usable | self.cover_the_site
        suspects |= hypothesis.order != np.arange(len(suspects))
        suspects |= np.abs(hypothesis.scales) != hypothesis.common_gain
        silent = suspects & _silent(at) & (not self.cover_the_site)
        found = Matching(at, silent).rewired(hypothesis, suspects, self.fits_offsets)
        is_dead = silent & (found.order == hypothesis.order)
        found = replace(found, usable=found.usable & ~is_dead)
        keys = ("order", "scales", "offsets", "phases", "q_signs", "usable")
        is_same = all(np.array_equal(getattr(found, k), getattr(hypothesis, k)) for k in keys)
        return fit if is_same else Fit(found)


def _silent(fit: Fit) -> np.ndarray:
    """(N,): the inputs that read only noise. On a few frames, that can match any anchor."""
    rows = fit.hypothesis.training
    read, due = (column_medians(np.abs(each[rows])) for each in (fit.readings, fit.predicted))
    return (read < 2 * fit.noise) & (due > 2 * fit.noise)


def background(fit: Fit) -> Iterator[Fit]:
    """Offsets that dwarf the signal. They go first, as wild gains would pass for them."""
    readings = fit.hypothesis.levels[fit.hypothesis.training]
    levels = column_medians(readings)
    swings = column_medians(np.abs(readings - levels))
    if not fit.is_sound and finite_median(np.abs(levels) / swings) > 3:
        yield Fit(_without_levels(fit.hypothesis))


def _without_levels(hypothesis: Hypothesis) -> Hypothesis:
    """Guesses the offsets: most of the time an anchor is far, or the coil faces away."""
    readings = replace(hypothesis, offsets=0 * hypothesis.offsets).levels[hypothesis.training]
    is_magnitude = hypothesis.site.amplitudes == "magnitude"
    levels = np.fmin.reduce(readings, (0, 1)) if is_magnitude else column_medians(readings)
    return replace(hypothesis, offsets=np.nan_to_num(levels))


def each_left_out(fit: Fit, start: Poses | None) -> Iterator[Fit]:
    """Without one more input each, for those that fit worst."""
    usable, inputs = fit.hypothesis.usable, np.argsort(-fit.input_losses())
    for others in np.arange(len(usable)) != inputs[usable[inputs]][:_CANDIDATES, None]:
        yield Fit(replace(fit.hypothesis, usable=usable & others), start)


def without_the_worst(hypothesis: Hypothesis, frames: int) -> Iterator[Hypothesis]:
    """Leaves out ever more inputs, each time the one that helps so many frames most."""
    best = Fit(hypothesis.on_a_sample(max(frames, len(hypothesis.order) // 2)))
    heard = np.median((np.isfinite(best.readings) & hypothesis.usable).sum(axis=(1, 2)))
    spare = int(heard - hypothesis.site.unknowns - 2) // len(hypothesis.coil_order)
    for _ in range(min(_MOST_SUSPECTS, spare)):
        fits = each_left_out(best, best.poses if best.is_sound else None)
        best = min(fits, key=lambda fit: fit.losses[..., fit.hypothesis.usable].mean())
        yield replace(hypothesis, usable=best.hypothesis.usable)
