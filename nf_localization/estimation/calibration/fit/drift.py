"""Whether the agent's gain drifted while a site was fitted as if it were fixed."""

import numpy as np

from nf_localization.estimation.calibration.fit.adjustment import Adjustment

_FEWEST_FRAMES = 200  # five to a stretch
_LASTING = 0.5  # the correlation of neighbouring stretches; 3 sigmas of noise, for 40 of them
_SHARE = 0.1  # of chi² that the gain explains; errors of the field give it a few per cent


def has_drift(fit: Adjustment) -> bool:
    """Fits one factor to each stretch of the path."""
    if (
        fit.site.free_gain
        or len(fit.frames) < _FEWEST_FRAMES
        or len(fit.site.channels) < fit.site.unknowns + 2
    ):
        return False
    projection, stretches = fit.system.projection, fit.frames.stretches
    slopes = projection.left_of((fit.equations.predicted * fit.weights)[..., None])[..., 0]
    pulls = np.bincount(stretches, (slopes * projection.residuals).sum(axis=1))
    scores = pulls / np.sqrt(np.bincount(stretches, (slopes**2).sum(axis=1)) + 1e-300)
    explained = scores @ scores
    is_lasting = scores[1:] @ scores[:-1] > _LASTING * explained
    return bool(is_lasting and explained > _SHARE * (projection.residuals**2).sum())
