"""Which anchors ail. The diagnostics of both estimators and the visualizer judge them alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nf_localization.nodes.common.diagnostics import OK, WARN

_RARELY = 0.1
"""The share of recent frames in which an anchor may be missing or left out."""
_LARGE_RESIDUAL = 3.0
_IN_FULL = {"faulty": "left out as faulty"}


class AnchorHealth:
    """Of one or more fixes, messages or estimates: all have `residuals` and `excluded`.

    For each anchor, `missing` and `faulty` count frames, and `rms` is its residual.
    """

    def __init__(self, ids: Sequence[str], frames: Sequence[Any]) -> None:
        self._ids = ids
        residuals = np.array([frame.residuals for frame in frames])
        absent = np.isnan(residuals)
        unused = np.array([[id_ in frame.excluded for id_ in ids] for frame in frames])
        self.missing, self.faulty = absent.sum(axis=0), (unused & ~absent).sum(axis=0)
        with np.errstate(all="ignore"):
            self.rms = np.sqrt(np.nansum(residuals**2, axis=0) / (len(frames) - self.missing))
        self._findings = {
            "faulty": self.faulty > _RARELY * len(frames),
            "missing": self.missing > _RARELY * len(frames),
            "large residuals": (self.rms > _LARGE_RESIDUAL) & (self.faulty == 0),
        }

    def states(self) -> list[str]:
        """For each anchor, its worst finding or "good"."""
        return np.select(list(self._findings.values()), list(self._findings), "good").tolist()

    def residual_values(self) -> dict[str, object]:
        return {f"{id_} residual": x for id_, x in zip(self._ids, self.rms.tolist(), strict=True)}

    def verdict(self) -> tuple[bytes, str]:
        """The level and the message for /diagnostics."""
        worst_first = np.argsort(-self.rms, kind="stable")
        complaints = [
            f"{_IN_FULL.get(finding, finding)}: "
            + " ".join(self._ids[n] for n in worst_first if applies[n])
            for finding, applies in self._findings.items()
            if applies.any()
        ]
        return (WARN, "; ".join(complaints)) if complaints else (OK, "all agree with the model")
