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
        self._site, self._turn = site, "Axis"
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
        if truth.quaternions is not None:
            self._turn = "Rotation"
        errors[:, 1] = turn_errors(self._site, truth, fixes)
        errors[:, 2] = fixes.status == "ok"
        self._errors.append(errors)

    def lines(self) -> list[str]:
        counts = ", ".join(f"{self._statuses[status]} {status}" for status in _STATUSES)
        return [f"{self.frames} frames: {counts}", *self._exclusion_lines(), *self._error_lines()]

    def _exclusion_lines(self) -> list[str]:
        named = [f"{id_} in {count}" for id_, count in self._excluded.most_common(_ANCHORS_NAMED)]
        more = ", ..." if len(self._excluded) > _ANCHORS_NAMED else ""
        kind = "Anchors" if len(self._site.body.coils) == 1 else "Anchors or coils"
        return [f"{kind} missing or left out: {', '.join(named)}{more}"] if named else []

    def _error_lines(self) -> list[str]:
        distances, angles, ok = np.concatenate([np.empty((0, 3)), *self._errors]).T
        spreads = {"Position error": spread_text(distances, length_text)}
        if np.isfinite(distances[ok == 0]).any():
            spreads["  of the ok frames"] = spread_text(distances[ok == 1], length_text)
        spreads[f"{self._turn} error"] = spread_text(angles, "{:.3g} deg".format)
        if self._turn == "Rotation" and np.isfinite(angles[ok == 0]).any():
            spreads["  of the ok ones"] = spread_text(angles[ok == 1], "{:.3g} deg".format)
        claims = np.concatenate([np.empty(0), *self._claims])
        spreads["Accuracy that the ok frames claim, RMS"] = spread_text(claims, length_text)
        return [f"{label}: {text}" for label, text in spreads.items() if text]


def turn_errors(site: Site, truth: Recording, fixes: Fixes) -> np.ndarray:
    """(M,), in degrees: of the rotation if the truth has one, or else of the axis, or else NaN."""
    if truth.quaternions is not None and fixes.quaternion is not None:
        cosines = np.abs((fixes.quaternion * truth.quaternions).sum(axis=1))
        return np.degrees(2 * np.arccos(np.minimum(cosines, 1)))
    if truth.axes is None:
        return np.full(len(fixes), np.nan)
    sines = np.linalg.norm(np.cross(fixes.axis, truth.axes), axis=1)
    cosines = (fixes.axis * truth.axes).sum(axis=1)
    has_sign = site.amplitudes == "signed" or len(site.body.coils) > 1
    return np.degrees(np.arctan2(sines, cosines if has_sign else np.abs(cosines)))
