"""Which kind of field a site has: radiation, a floor that absorbs, planes, and the sign of Q."""

from dataclasses import replace

import numpy as np

from nf_localization.estimation.calibration.field.conductors import (
    absorption,
    with_lossy_floor,
    without_losses,
)
from nf_localization.estimation.calibration.field.local_errors import has_structure
from nf_localization.estimation.calibration.fit.adjustment import Adjustment
from nf_localization.estimation.calibration.fit.held_out import held_out_errors, is_supported
from nf_localization.estimation.calibration.fit.system import PINNED
from nf_localization.estimation.calibration.room import Room
from nf_localization.estimation.explanations.anchors import with_anchors
from nf_localization.estimation.explanations.trial import ROUGH
from nf_localization.model import Plane, Site
from nf_localization.model.radiation import highest_frequency


def with_best_field(fit: Adjustment, room: Room) -> Adjustment:
    """Sources can follow the real part of a static field, which is all that a signed site reads."""
    site = fit.site
    for _ in range(2):  # each of these can hide another
        first = fit
        fit = _better(fit, other_radiation(fit.site), is_simpler=fit.site.radiation)
        for clock in sorted({anchor.clock for anchor in site.anchors if site.amplitudes == "iq"}):
            inputs = np.array([anchor.clock == clock for anchor in site.anchors])
            if fit.site.radiation or (fit.site.is_complex and not inputs.all()):
                fit = _better(fit, _with_q_reversed(fit.site, inputs))
        if (site.amplitudes != "signed" or fit.site.radiation) and has_structure(fit):
            fit = _better(fit, with_lossy_floor(fit.site, room))
        if fit is first:
            break
    fit = _better(fit, without_losses(fit.site), is_simpler=True)
    while len(planes := _supported_planes(fit)) < len(fit.site.planes):
        fit = _converged(fit.with_field(replace(fit.site, planes=planes)))
    if site.amplitudes == "iq" and not fit.site.radiation and absorption(fit.site) < 0:
        return fit.with_field(_conjugated(fit.site))  # it fits alike, but floors give no power
    return fit


def other_radiation(site: Site) -> Site | None:
    """With radiation or else without, if a walk could show it: at a tenth of a reading's error."""
    lowest = highest_frequency(replace(site, model_error=0.0)) / 3 if site.frequency else np.inf
    is_possible = site.radiation or (site.frequency or 0) > lowest
    return replace(site, radiation=not site.radiation) if is_possible else None


def _better(fit: Adjustment, site: Site | None, is_simpler: bool = False) -> Adjustment:
    """Of two fields, the larger must be supported."""
    if site is None:
        return fit
    errors, rival = held_out_errors(fit), fit.with_field(site)
    if is_simpler:
        return fit if is_supported(fit, errors, held_out_errors(rival)) else _converged(rival)
    return _converged(rival) if is_supported(rival, held_out_errors(rival), errors) else fit


def _converged(fit: Adjustment) -> Adjustment:
    fit.search_poses_again()
    fit.converge()
    return fit


def _supported_planes(fit: Adjustment) -> tuple[Plane, ...]:
    """A plane that is too weak to be seen may stand in for other errors."""
    kept, errors = [], held_out_errors(fit) if fit.site.planes else np.empty(0)
    for index, plane in enumerate(fit.site.planes):
        marks, values = fit.unknowns.without_plane(index)
        without = held_out_errors(fit, fit.prior.changed(marks, PINNED, fit.values - values))
        if (len(plane.layers) or abs(plane.strength) > ROUGH) and is_supported(
            fit, errors, without
        ):
            kept.append(plane)
    return tuple(kept)


def _with_q_reversed(site: Site, inputs: np.ndarray) -> Site:
    signs = np.where(inputs, -1, 1)
    q_signs, phases = (signs * site.stacked(key) for key in ("q_sign", "phase"))
    return with_anchors(site, q_sign=q_signs.astype(int), phase=phases)


def _conjugated(site: Site) -> Site:
    planes = tuple(replace(plane, layers=plane.layers * [1, 1, -1]) for plane in site.planes)
    return replace(_with_q_reversed(site, np.ones(len(site.anchors), bool)), planes=planes)
