"""The yardstick for a search: the ML estimate that is reached from a given pose."""

import numpy as np

from nf_localization.estimation.fix import Fixes
from nf_localization.estimation.localizer import Localizer
from nf_localization.estimation.settings import LocalizerSettings
from nf_localization.model import Site


def fit_from(site: Site, frames: np.ndarray, positions: np.ndarray, axes: np.ndarray) -> Fixes:
    """ML3D on each frame (M, C), started at its own position and its axis or quaternion."""
    localizer = Localizer(site, LocalizerSettings(estimator="ml3d"))
    return localizer._locate_from(frames, positions, axes)
