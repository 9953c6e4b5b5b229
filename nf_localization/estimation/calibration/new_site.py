"""From a finished fit to the site that is written."""

import numpy as np

from nf_localization.estimation.calibration.fit.adjustment import Adjustment
from nf_localization.estimation.calibration.start.preparation import Preparation
from nf_localization.estimation.explanations.anchors import with_anchors
from nf_localization.model import Coupling, Site


def fitted_site(start: Preparation, fit: Adjustment) -> Site:
    """The noise stays as surveyed where the recording cannot show it.

    Noise that the model's error hides even in the weakest fields is not taken to be lower.
    """
    noise, equations, site = fit.noise, fit.equations, fit.site
    surveyed = start.survey.site.stacked("noise_std")
    hidden = noise.model_error * np.percentile(equations.strengths[equations.valid], 5) / 2
    estimated = np.maximum(noise.stds, np.minimum(surveyed, hidden))
    noise_stds = np.where(start.wiring.usable & fit.noise_is_known, estimated, surveyed)
    sources = [
        a.sources if a.sources is not None and a.sources[:, 3].any() else None for a in site.anchors
    ]
    return with_anchors(site, noise_std=noise_stds, sources=sources)


def with_receiver(site: Site, survey: Site, start: Preparation, fit: Adjustment) -> Site:
    """The site for the readings as they were recorded."""
    offsets = start.offsets + start.carriers * site.stacked("offset")
    predicted = Coupling(site).amplitudes(fit.poses.positions, fit.poses.moments)
    predicted = np.abs(predicted) if site.amplitudes == "magnitude" else predicted
    limits = np.minimum(survey.stacked("full_scale"), start.clipping.confirmed(predicted + offsets))
    return with_anchors(
        site, phase=start.phases, offset=offsets, full_scale=limits, delay=survey.stacked("delay")
    )
