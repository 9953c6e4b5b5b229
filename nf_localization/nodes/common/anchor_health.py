"""Which anchors ail. The diagnostics of both estimators and the visualizer judge them alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nf_localization.estimation.solver.results import names_of
from nf_localization.model import Site
from nf_localization.nodes.common.diagnostics import OK, WARN

_RARELY = 0.1
"""The share of recent frames in which an anchor may be missing or left out."""
_LARGE_RESIDUAL = 3.0
_IN_FULL = {"faulty": "left out as faulty"}


class AnchorHealth:
    """Of one or more fixes, messages or estimates: all have `residuals` and `excluded`.

    For each channel, `missing` and `faulty` count frames, and `rms` is its residual.
    """

    def __init__(self, site: Site, frames: Sequence[Any]) -> None:
        self._site = site
        residuals = np.array([frame.residuals for frame in frames])
        absent = np.isnan(residuals)
        unused = np.zeros_like(absent)
        for row, frame in zip(unused, frames, strict=True):
            for name in frame.excluded:
                row[site.channels_by_name.get(name, [])] = True
        self.missing, self.faulty = absent.sum(axis=0), (unused & ~absent).sum(axis=0)
        with np.errstate(all="ignore"):
            self.rms = np.sqrt(np.nansum(residuals**2, axis=0) / (len(frames) - self.missing))
        self._findings = {
            "faulty": self.faulty > _RARELY * len(frames),
            "missing": self.missing > _RARELY * len(frames),
            "large residuals": (self.rms > _LARGE_RESIDUAL) & (self.faulty == 0),
        }

    def states(self) -> list[str]:
        """For each anchor, its worst finding or "good". A coil's finding is not the anchors'."""
        tables = (each.reshape(len(self._site.ids), -1) for each in self._findings.values())
        own = [(t & (t.all() | ~t.all(axis=0))).any(axis=1) for t in tables]
        return np.select(own, list(self._findings), "good").tolist()

    def coil_states(self) -> list[str]:
        """The same for each coil: a finding that all its channels share, unless all coils do."""
        tables = (each.reshape(len(self._site.ids), -1) for each in self._findings.values())
        own = [table.all(axis=0) & ~table.all() for table in tables]
        return np.select(own, list(self._findings), "good").tolist()

    def residual_values(self) -> dict[str, object]:
        pairs = zip(self._site.channels, self.rms.tolist(), strict=True)
        return {f"{id_} residual": x for id_, x in pairs}

    def verdict(self) -> tuple[bytes, str]:
        """The level and the message for /diagnostics."""
        complaints = [
            f"{_IN_FULL.get(finding, finding)}: {' '.join(self._worst_first(applies))}"
            for finding, applies in self._findings.items()
            if applies.any()
        ]
        return (WARN, "; ".join(complaints)) if complaints else (OK, "all agree with the model")

    def _worst_first(self, marks: np.ndarray) -> list[str]:
        rms, channels = np.nan_to_num(self.rms), self._site.channels_by_name
        return sorted(names_of(self._site, marks), key=lambda name: -rms[channels[name]].max())
