"""Puts the outcome of a fit in the user's terms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nf_localization.estimation.calibration import assessment
from nf_localization.estimation.calibration.fit.adjustment import Adjustment
from nf_localization.estimation.calibration.fit.survey import COLUMNS
from nf_localization.estimation.calibration.fit.uncertainty import Uncertainty
from nf_localization.estimation.calibration.result import Calibration, ReferenceFit
from nf_localization.estimation.calibration.selection import Selection
from nf_localization.estimation.calibration.settings import QUANTITIES
from nf_localization.estimation.calibration.start.preparation import Preparation, rewired
from nf_localization.estimation.explanations.anchors import sensors_of
from nf_localization.model import Site

_SUSPICIOUS = 5.0  # sigmas of the survey, which chance gives once in 1,000 sites of 256 anchors
_PARAMETERS = ("gain", "x", "y", "z", "axis", "axis")
_QUANTITIES = ("gain", "position", "position", "position", "axis", "axis")


def findings(
    given: Site,
    site: Site,
    selection: Selection,
    start: Preparation,
    adjustment: Adjustment,
    uncertainty: Uncertainty,
    keeps_survey: bool,
) -> Calibration:
    frames = replace(adjustment.frames, readings=selection.frames.readings)
    free = adjustment.unknowns.departures(adjustment.free)[:, :6]
    wiring, sigmas = start.wiring, uncertainty.sigmas * (not keeps_survey)
    ids, screening, equations = np.array(site.ids), adjustment.screening, adjustment.equations
    before = assessment.residuals_before(given, frames, adjustment)
    after = assessment.relative_residuals(equations, equations.strengths)
    heard = np.isfinite(frames.readings).any(axis=0)
    departures = adjustment.departures[:, :6].copy()
    departures[:, 0] += np.log(np.abs(wiring.scales)) / start.survey.sigmas[0]
    return Calibration(
        site=site,
        rewired=rewired(given, wiring),
        before=assessment.assess(given, frames, before),
        after=assessment.assess(site, frames, after),
        recorded=selection.recorded,
        positions=adjustment.poses.positions,
        placed=frames.placed,
        bad_frames=~screening.good_frames,
        outliers=equations.valid & ~screening.inliers & screening.good_frames[:, None],
        swapped={a: b for a, b in zip(site.ids, ids[wiring.order].tolist(), strict=True) if a != b},
        reversed=tuple(ids[wiring.scales < 0].tolist()),
        missing=tuple(ids[~heard].tolist()),
        unrelated=tuple(ids[heard & ~wiring.usable].tolist()),
        undetermined=_named(
            site, start.survey.fitted[:, :6] & ~free & (not keeps_survey), _PARAMETERS
        ),
        suspicious=_named(site, (np.abs(departures) > _SUSPICIOUS) & free, _QUANTITIES),
        noise_estimated=adjustment.noise_is_known,
        sigmas=np.column_stack(
            [np.linalg.norm(sigmas[:, COLUMNS[q]], axis=1) for q in QUANTITIES[:3]]
        ),
        frame_shift=uncertainty.frame_shift,
        frame_turn=uncertainty.frame_turn,
        relocated=tuple(ids[start.relocated].tolist()),
        parted=_parted(site, start, adjustment),
        survey_kept=keeps_survey,
        expected_errors=assessment.typical_errors(site, adjustment),
        moments=adjustment.poses.moments,
        reference=_reference_fit(adjustment),
    )


def _parted(site: Site, start: Preparation, fit: Adjustment) -> tuple[str, ...]:
    before, after = (
        {index for sensor in sensors for index in sensor.tolist()}
        for sensors in (sensors_of(start.survey.site), fit.sensors)
    )
    return tuple(site.ids[index] for index in sorted(before - after))


def _reference_fit(fit: Adjustment) -> ReferenceFit | None:
    if not (tie := fit.tie):
        return None
    fitted = fit.poses.positions, fit.screening.good_frames
    return ReferenceFit(tie.alignment.lag, tie.misfit(*fitted), tie.offset_error(*fitted))


def _named(site: Site, marks: np.ndarray, names: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """For each anchor with marks (N, 6), the names of those, once each."""
    labels, rows = np.array(names), zip(site.ids, marks, strict=True)
    return {id_: tuple(dict.fromkeys(labels[row].tolist())) for id_, row in rows if row.any()}
