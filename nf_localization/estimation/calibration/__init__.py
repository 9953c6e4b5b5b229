"""Fits the anchors of a surveyed site to a recording."""

from nf_localization.estimation.calibration.procedure import calibrate
from nf_localization.estimation.calibration.result import Calibration
from nf_localization.estimation.calibration.settings import CalibrationSettings

__all__ = ["Calibration", "CalibrationSettings", "calibrate"]
