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
from nf_localization.estimation.calibration.start.preparation import Preparation, rewired
from nf_localization.estimation.explanations.anchors import sensors_of, with_anchors
from nf_localization.model import Site

_SUSPICIOUS = 5.0  # sigmas of the survey, which chance gives once in 1,000 sites of 256 anchors
_PARAMETERS = ("gain", "x", "y", "z", "axis", "axis")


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
    after = assessment.relative(equations.residuals, adjustment)
    heard = np.isfinite(frames.readings).reshape(len(frames), len(ids), -1).any(axis=(0, 2))
    departures = adjustment.departures[:, :6].copy()
    before_fit = rewired(given, wiring)
    departures[:, 0] = (
        np.log(site.stacked("gain") / before_fit.stacked("gain")) / start.survey.sigmas[0]
    )
    outliers = equations.valid & ~screening.inliers & screening.good_frames[:, None]
    coils = np.array([f"coil {coil.id}" for coil in site.body.coils])
    names, order = np.append(ids, coils), np.append(wiring.order, len(ids) + wiring.coil_order)
    is_known = free | (keeps_survey & start.survey.fitted[:, :6] & (uncertainty.sigmas > 0))
    totals = _by_quantity(np.where(is_known, uncertainty.sigmas, start.survey.sigmas[:6]))[
        :, [1, 2, 0]
    ]
    others = [
        a.errors
        for a, own in zip(site.anchors, start.survey.fitted, strict=True)
        if a.errors is not None and not own.any()
    ]
    if others:  # a mended anchor is fitted against the others, and so has their errors too
        totals = np.hypot(totals, np.median(others, axis=0))
    rows = zip(site.anchors, totals, np.count_nonzero(is_known, axis=1), strict=True)
    return Calibration(
        site=with_anchors(site, errors=[new if is_new else a.errors for a, new, is_new in rows]),
        rewired=before_fit,
        before=assessment.assess(given, frames, before),
        after=assessment.assess(site, frames, after),
        recorded=selection.recorded,
        positions=adjustment.poses.positions,
        placed=frames.placed,
        bad_frames=~screening.good_frames,
        outliers=outliers.reshape(*frames.readings.shape, -1).any(axis=2),
        swapped={
            a: b for a, b in zip(names.tolist(), names[order].tolist(), strict=True) if a != b
        },
        reversed=tuple(names[np.append(wiring.scales, wiring.coil_scales) < 0].tolist()),
        missing=tuple(ids[~heard].tolist()),
        unrelated=tuple(
            names[np.append(heard & ~wiring.usable, np.isnan(wiring.coil_scales))].tolist()
        ),
        undetermined=_named(
            site, start.survey.fitted[:, :6] & ~free & (not keeps_survey), _PARAMETERS
        ),
        suspicious=_named(site, (np.abs(departures) > _SUSPICIOUS) & free, COLUMNS[:6].tolist()),
        noise_estimated=adjustment.noise_is_known,
        sigmas=_by_quantity(sigmas),
        coil_sigmas=_by_quantity(uncertainty.coil_sigmas),
        frame_shift=uncertainty.frame_shift,
        frame_turn=uncertainty.frame_turn,
        relocated=tuple(ids[start.relocated].tolist()),
        parted=_parted(site, start, adjustment),
        survey_kept=keeps_survey,
        expected_errors=assessment.typical_errors(site, adjustment),
        moments=adjustment.poses.moments,
        quaternions=adjustment.poses.orientations(site) if site.body.has_twist else None,
        reference=_reference_fit(adjustment),
    )


def _by_quantity(sigmas: np.ndarray) -> np.ndarray:
    return np.sqrt(np.add.reduceat(sigmas**2, [0, 1, 4], axis=1))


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
