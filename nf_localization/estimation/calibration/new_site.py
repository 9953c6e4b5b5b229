"""From a finished fit to the site that is written."""

from dataclasses import replace

import numpy as np

from nf_localization.estimation.calibration.field.mapping import Doubts, with_errors
from nf_localization.estimation.calibration.fit.adjustment import Adjustment
from nf_localization.estimation.calibration.room import Room
from nf_localization.estimation.calibration.start.preparation import Preparation
from nf_localization.estimation.explanations.anchors import with_anchors, with_coils
from nf_localization.model import Site


def new_site(
    given: Site, start: Preparation, fit: Adjustment, doubts: Doubts, knocked: np.ndarray | None
) -> Site:
    """If only the `knocked` anchors (N,) were fitted, the others stay to the last bit."""
    if knocked is not None and not knocked.any():
        return given
    site = with_anchors(
        fit.site, noise_std=_noise_stds(start, fit), full_scale=_limits(given, start, fit)
    )
    has_old_field = fit.unknowns.patterns is None and any(
        a.sources is not None for a in site.anchors
    )
    if knocked is not None:
        anchors = zip(site.anchors, given.anchors, knocked, strict=True)
        site = replace(site, anchors=tuple(new if is_new else old for new, old, is_new in anchors))
    kept = given if has_old_field or knocked is not None else None
    site = with_errors(site, doubts, Room.of(given, fit.frames.positions), kept)
    sources = [
        a.sources if a.sources is not None and a.sources[:, 3].any() else None for a in site.anchors
    ]
    return _with_common_gain_on_agent(with_anchors(site, sources=sources), given)


def _noise_stds(start: Preparation, fit: Adjustment) -> np.ndarray:
    """They stay as surveyed where the recording cannot show them.

    Noise that the model's error hides even in the weakest fields is not taken to be lower.
    """
    equations, surveyed = fit.equations, start.survey.site.stacked("noise_std")
    hidden = fit.noise.model_error * np.percentile(equations.strengths[equations.valid], 5) / 2
    estimated = np.maximum(fit.site.stacked("noise_std"), np.minimum(surveyed, hidden))
    return np.where(start.wiring.usable & fit.noise_is_known, estimated, surveyed)


def _limits(given: Site, start: Preparation, fit: Adjustment) -> np.ndarray:
    predicted = fit.equations.fields * fit.equations.turns + fit.site.per_channel("offset")
    limits = start.clipping.confirmed(predicted)
    return np.minimum(
        given.stacked("full_scale"), limits.reshape(len(given.anchors), -1).min(axis=1)
    )


def _with_common_gain_on_agent(site: Site, given: Site) -> Site:
    """A gain that all anchors share is the agent's, if metal has moved its coil or others exist."""
    coils = site.body.coils
    is_moved = len(coils) == 1 and (coils[0].position != given.body.coils[0].position).any()
    common = float(np.median(site.stacked("gain") / given.stacked("gain")))
    if common == 1 or not (is_moved or (len(given.agents) > 1 and given.agent_id)):
        return site
    site = with_coils(site, [replace(coil, gain=common * coil.gain) for coil in coils])
    return with_anchors(site, gain=site.stacked("gain") / common)
