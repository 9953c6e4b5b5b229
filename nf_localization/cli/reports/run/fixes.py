"""What `solve` says about a whole recording."""

from collections import Counter

import numpy as np

from nf_localization.cli.reports.units import length_text, spread_text
from nf_localization.estimation import Fixes
from nf_localization.model.recording import Recording
from nf_localization.model.site import Site

_STATUSES = ("ok", "ambiguous", "poor_fit", "no_fix")
_ANCHORS_NAMED = 5


class FixSummary:
    """Counts statuses and excluded anchors, and keeps the errors against the true poses."""

    def __init__(self, site: Site) -> None:
        self.frames = 0
        self._axis_has_sign = site.amplitudes == "signed"
        self._statuses: Counter[str] = Counter()
        self._excluded: Counter[str] = Counter()
        self._errors: list[np.ndarray] = []  # rows of distance, angle, whether ok
        self._claims: list[np.ndarray] = []  # RMS position errors of ok fixes with no true position

    def add(self, truth: Recording, fixes: Fixes) -> None:
        self.frames += len(fixes)
        self._statuses.update(fixes.status.tolist())
        self._excluded.update(id_ for ids in fixes.excluded for id_ in ids)
        if truth.positions is None:
            variances = np.einsum("mii->m", fixes.covariance[fixes.status == "ok", :3, :3])
            self._claims.append(np.sqrt(variances).astype(np.float32))
        if truth.positions is None and truth.axes is None:
            return
        errors = np.full((len(fixes), 3), np.nan, np.float32)
        if truth.positions is not None:
            errors[:, 0] = np.linalg.norm(fixes.position - truth.positions, axis=1)
        if truth.axes is not None:
            errors[:, 1] = self._degrees_between(fixes.axis, truth.axes)
        errors[:, 2] = fixes.status == "ok"
        self._errors.append(errors)

    def lines(self) -> list[str]:
        counts = ", ".join(f"{self._statuses[status]} {status}" for status in _STATUSES)
        return [f"{self.frames} frames: {counts}", *self._exclusion_lines(), *self._error_lines()]

    def _exclusion_lines(self) -> list[str]:
        named = [f"{id_} in {count}" for id_, count in self._excluded.most_common(_ANCHORS_NAMED)]
        more = ", ..." if len(self._excluded) > _ANCHORS_NAMED else ""
        return [f"Anchors missing or left out: {', '.join(named)}{more}"] if named else []

    def _error_lines(self) -> list[str]:
        distances, angles, ok = np.concatenate([np.empty((0, 3)), *self._errors]).T
        spreads = {"Position error": spread_text(distances, length_text)}
        if np.isfinite(distances[ok == 0]).any():
            spreads["  of the ok frames"] = spread_text(distances[ok == 1], length_text)
        spreads["Axis error"] = spread_text(angles, "{:.3g} deg".format)
        claims = np.concatenate([np.empty(0), *self._claims])
        spreads["Accuracy that the ok frames claim, RMS"] = spread_text(claims, length_text)
        return [f"{label}: {text}" for label, text in spreads.items() if text]

    def _degrees_between(self, axes: np.ndarray, true_axes: np.ndarray) -> np.ndarray:
        sines = np.linalg.norm(np.cross(axes, true_axes), axis=1)
        cosines = (axes * true_axes).sum(axis=1)
        return np.degrees(np.arctan2(sines, cosines if self._axis_has_sign else np.abs(cosines)))
