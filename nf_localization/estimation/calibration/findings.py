"""Puts the outcome of a fit in the user's terms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nf_localization.estimation.calibration import assessment
from nf_localization.estimation.calibration.fit.adjustment import Adjustment
from nf_localization.estimation.calibration.fit.survey import COLUMNS
from nf_localization.estimation.calibration.fit.uncertainty import Uncertainty
from nf_localization.estimation.calibration.result import Calibration
from nf_localization.estimation.calibration.selection import Selection
from nf_localization.estimation.calibration.start.preparation import Preparation, without_phases
from nf_localization.model import Site

_SUSPICIOUS = 5.0  # sigmas of the survey
_PARAMETERS = ("gain", "x", "y", "z", "axis", "axis")
_QUANTITIES = ("gain", "position", "position", "position", "axis", "axis")


def findings(
    given: Site,
    site: Site,
    selection: Selection,
    start: Preparation,
    adjustment: Adjustment,
    uncertainty: Uncertainty,
) -> Calibration:
    frames, wiring, sigmas = selection.frames, start.wiring, uncertainty.sigmas
    ids, screening, equations = np.array(site.ids), adjustment.screening, adjustment.equations
    before = assessment.residuals_before(*without_phases(given, frames), adjustment)
    after = assessment.relative_residuals(equations, equations.strengths)
    heard = np.isfinite(frames.readings).any(axis=0)
    departures = adjustment.offsets.copy()
    departures[:, 0] += np.log(wiring.factors) / start.survey.sigmas[0]
    return Calibration(
        site=site,
        rewired=replace(wiring, factors=np.ones(len(ids))).applied(given),
        before=assessment.assess(given, frames, before),
        after=assessment.assess(site, frames, after),
        recorded=selection.recorded,
        positions=adjustment.poses.positions,
        placed=frames.placed,
        bad_frames=~screening.good_frames,
        outliers=equations.valid & ~screening.inliers & screening.good_frames[:, None],
        swapped={a: b for a, b in zip(site.ids, ids[wiring.order].tolist(), strict=True) if a != b},
        reversed=tuple(ids[wiring.signs < 0].tolist()),
        missing=tuple(ids[~heard].tolist()),
        unrelated=tuple(ids[heard & ~start.usable].tolist()),
        undetermined=_named(site, start.survey.fitted & ~adjustment.free, _PARAMETERS),
        suspicious=_named(site, (np.abs(departures) > _SUSPICIOUS) & adjustment.free, _QUANTITIES),
        noise_estimated=adjustment.noise_is_known,
        sigmas=np.column_stack([np.linalg.norm(sigmas[:, c], axis=1) for c in COLUMNS.values()]),
        frame_shift=uncertainty.frame_shift,
        frame_turn=uncertainty.frame_turn,
    )


def _named(site: Site, marks: np.ndarray, names: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """For each anchor with marks (N, 6), the names of those, once each."""
    labels, rows = np.array(names), zip(site.ids, marks, strict=True)
    return {id_: tuple(dict.fromkeys(labels[row].tolist())) for id_, row in rows if row.any()}
