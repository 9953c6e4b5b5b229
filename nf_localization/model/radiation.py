"""Up to which frequency a site is in the near field, and can do without `radiation`.

At distance d, with x = 2π f d / c, the full field of a dipole is the static one times
exp(-jx) (1 + jx) along the line of sight, and times exp(-jx) (1 + jx - x²) across it. To the lowest
order, these are 1 + x²/2 and 1 - x²/2. So the field is off by x²/2 of its size, in every direction.
"""

import numpy as np

from nf_localization.model.site import Site

SPEED_OF_LIGHT = 299_792_458.0
_TOLERATED = 0.5  # of a reading's standard deviation: added in quadrature, it costs 12%
_CELLS = 8  # of the bounds, in each direction


def wave_number(site: Site) -> float:
    """rad/m; 0 if the site's fields are static."""
    return 2 * np.pi * (site.frequency or 0.0) / SPEED_OF_LIGHT if site.radiation else 0.0


def highest_frequency(site: Site) -> float:
    """Hz. Above it, radiation matters beside the noise and the model error in half of the bounds.

    Its share of a reading is the root mean square over the anchors and the coil's axis.
    """
    lines = np.linspace(site.bounds[0], site.bounds[1], 2 * _CELLS + 1)[1::2].T
    offsets = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 1, 3) - site.stacked("position")
    squares = np.maximum((offsets**2).sum(axis=-1), (site.size / 100) ** 2)
    alignments = (offsets * site.stacked("axis")).sum(axis=-1) ** 2 / squares
    fields = site.stacked("gain") * np.sqrt(1 + 3 * alignments) / (2 * squares**1.5)
    stds = np.hypot(site.stacked("noise_std"), site.model_error * fields)
    errors = squares / 2 * fields / stds / np.sqrt(3)  # at a wave number of 1 rad/m
    typical = np.median(np.sqrt(np.mean(errors**2, axis=1)))
    return float(SPEED_OF_LIGHT / (2 * np.pi) * np.sqrt(_TOLERATED / typical))
