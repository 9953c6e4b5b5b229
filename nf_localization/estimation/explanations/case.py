"""The frames of one spell of trouble, kept for the diagnosis. They travel from fix to fix."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nf_localization.estimation.explanations.causes import likeliest_cause
from nf_localization.estimation.stream.memory import HOLD
from nf_localization.model import Site

Samples = tuple[tuple[float, np.ndarray], ...]
"""Raw frames, each with the monitor's clock."""

FEWEST, _MOST = 10, 48  # samples
_FIRST_SPACING, _LAST_SPACING = 0.035, 0.25  # s: the samples come to span a few metres of a walk
_LONGEST_WAIT = 10.0  # s, from one diagnosis to the next
_CLOSED_AFTER = 2 * HOLD


@dataclass(frozen=True, eq=False)
class Dossier:
    """Samples that are diagnosed once, and only if somebody asks."""

    site: Site
    samples: Samples
    rail: float

    @cached_property
    def cause(self) -> str:
        """Empty if the samples fit the site."""
        clocks, frames = map(np.array, zip(*self.samples, strict=True))
        return likeliest_cause(self.site, clocks, frames, self.rail)


@dataclass(frozen=True, eq=False)
class Case:
    """It never changes, so any fix can be followed any number of times."""

    site: Site
    opened: float
    samples: Samples = ()
    spacing: float = _FIRST_SPACING
    rail: float = 0.0  # the size at which readings were found clipped
    dossier: Dossier | None = None

    def after(self, clock: float, frame: np.ndarray | None, rail: float) -> "Case | None":
        """With one more frame, which is None if it shows nothing amiss."""
        since = abs(clock - self.samples[-1][0]) if self.samples else np.inf
        if frame is None or since < self.spacing:
            return None if since > _CLOSED_AFTER else self
        samples, spacing = (*self.samples, (clock, frame.copy())), self.spacing
        if len(samples) > _MOST and spacing < _LAST_SPACING:
            samples, spacing = samples[::2], 2 * spacing
        case = replace(self, samples=samples[-_MOST:], spacing=spacing, rail=rail or self.rail)
        return replace(case, dossier=case.so_far()) if case._is_due(clock) else case

    def so_far(self) -> Dossier:
        return Dossier(self.site, self.samples, self.rail)

    def _is_due(self, clock: float) -> bool:
        """Each diagnosis covers twice the time of the last."""
        if self.dossier is None:
            return len(self.samples) >= FEWEST
        last = self.dossier.samples[-1][0]
        return clock - last >= min(last - self.opened, _LONGEST_WAIT)
