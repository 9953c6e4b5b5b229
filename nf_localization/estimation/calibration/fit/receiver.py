"""Crosstalk and delays: what each input adds of its neighbours' readings, and of its own rate."""

from collections.abc import Callable

import numpy as np

from nf_localization.estimation.calibration.fit.adjustment import Adjustment
from nf_localization.estimation.calibration.fit.held_out import gains_over, held_out_errors
from nf_localization.estimation.calibration.fit.outliers import OUTLIER
from nf_localization.estimation.calibration.fit.system import PINNED, Prior, System
from nf_localization.estimation.explanations.anchors import with_anchors
from nf_localization.estimation.explanations.search import RATIO, is_significant
from nf_localization.model import Site

_SIGMA = 0.1  # of a leak as a share of the neighbour's reading, and of a delay in s
_LEAST_GAIN = 0.08  # in the logarithm of the variance: twice what a steel floor gave these terms

Terms = tuple[np.ndarray, Callable[[np.ndarray], Site]]
"""What T values of each input add to its readings (M, N, K, T), and the site with values (N, T)."""


def with_receiver(fit: Adjustment) -> Adjustment:
    """Each is linear, so one step of the whole fit shows whether held-out frames need it."""
    for terms in (_crosstalk, _delays):
        effects, site_with = terms(fit)
        if not effects.any() or not _is_needed(fit, *_system(fit, effects)):
            continue
        first, errors = fit, held_out_errors(fit)
        for is_last in (False, False, True):
            effects, site_with = terms(fit)
            system, prior, own = _system(fit, effects)
            posterior = system.posterior(prior.weights)
            values = posterior.times(system.downhill(prior))[own]
            spread = posterior.times(1.0 * (np.arange(len(own))[:, None] == np.flatnonzero(own)))
            values *= values**2 > (OUTLIER / (1 + is_last)) ** 2 * spread[own].diagonal()
            fit = fit.with_field(site_with(_SIGMA * values.reshape(effects.shape[1], -1)))
        fit.search_poses_again()
        fit.converge()
        if gains_over(fit, held_out_errors(fit), errors).mean() < np.log(RATIO) / 2:
            fit = first  # they only stand in for a bent field
    return fit


def _crosstalk(fit: Adjustment) -> Terms:
    """From two inputs on either side; the last is beside the first. I/Q leaks have a phase."""
    site, count = fit.site, len(fit.site.anchors)
    order = np.argsort([a.channel or n + 1 for n, a in enumerate(site.anchors)], kind="stable")
    steps = np.unique(np.array([-2, -1, 1, 2]) % count)
    neighbours = order[(np.argsort(order)[:, None] + steps) % count]
    levels = np.nan_to_num(fit.frames.readings - site.per_channel("offset"))
    parts = np.array([1, 1j] if fit.parts > 1 else [1])
    effects = levels.reshape(len(levels), count, -1)[:, neighbours].swapaxes(2, 3)

    def site_with(values: np.ndarray) -> Site:
        leaks = [dict(anchor.crosstalk) for anchor in site.anchors]
        for (anchor, step), share in np.ndenumerate(values.reshape(count, len(steps), -1) @ parts):
            if share:
                other = site.ids[neighbours[anchor, step]]
                leaks[anchor][other] = leaks[anchor].get(other, 0.0) + share
        return with_anchors(site, crosstalk=leaks)

    return (effects[..., None] * parts).reshape(*effects.shape[:3], -1), site_with


def _delays(fit: Adjustment) -> Terms:
    site, rates = fit.site, fit.frames.rates
    effects = rates.reshape(len(rates), len(site.anchors), -1, 1)
    return effects, lambda values: with_anchors(site, delay=site.stacked("delay") + values[:, 0])


def _system(fit: Adjustment, effects: np.ndarray) -> tuple[System, Prior, np.ndarray]:
    """The fit's equations and prior with these further values, and the marks of those."""
    model, slopes = fit.equations, fit.system.slopes
    changes = effects.reshape(*model.fields.shape, -1)
    changes = np.where(model.site.per_channel("q_sign")[:, None] < 0, changes.conj(), changes)
    rows = model.rows(changes * model.turns.conj()[..., None]) * fit.weights[..., None]
    added = _SIGMA * np.nan_to_num(rows).reshape(*slopes.own.shape[:3], -1)
    slopes = slopes._replace(own=np.concatenate([added, slopes.own], axis=3))
    places = np.repeat(fit.unknowns.own(np.arange(len(fit.free)))[:, 0], added.shape[3])
    prior = Prior(
        np.insert(fit.prior.weights, places, 1), np.insert(fit.prior.deviations, places, 0)
    )
    system = System(slopes, fit.system.projection, fit.system.equal[:0], True)
    return system, prior, np.insert(np.zeros(len(fit.free), bool), places, True)


def _is_needed(fit: Adjustment, system: System, prior: Prior, own: np.ndarray) -> bool:
    scales = fit.stds / np.sqrt(system.projection.freedom)
    free, held = (
        fit.screening.errors + scales * system.held_out_changes(each, fit.frames.stretches)
        for each in (prior, prior.changed(own, PINNED, prior.deviations))
    )
    gains = gains_over(fit, free, held)
    return bool(gains.mean() > _LEAST_GAIN) and is_significant(gains)
