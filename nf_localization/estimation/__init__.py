"""From amplitudes to poses."""

from nf_localization.estimation.fix import Fix, Fixes
from nf_localization.estimation.localizer import Localizer
from nf_localization.estimation.settings import LocalizerSettings
from nf_localization.estimation.tracking.estimate import Estimate
from nf_localization.estimation.tracking.settings import TrackerSettings
from nf_localization.estimation.tracking.tracker import Tracker

__all__ = [
    "Estimate",
    "Fix",
    "Fixes",
    "Localizer",
    "LocalizerSettings",
    "Tracker",
    "TrackerSettings",
]
