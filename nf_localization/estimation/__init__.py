"""From amplitudes to poses."""

from nf_localization.estimation.fix import Fix, Fixes
from nf_localization.estimation.localizer import Localizer
from nf_localization.estimation.settings import LocalizerSettings

__all__ = ["Fix", "Fixes", "Localizer", "LocalizerSettings"]
