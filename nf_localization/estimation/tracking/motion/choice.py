"""The motion model for each choice of the setting `motion`."""

from nf_localization.estimation.tracking.inputs.odometry import OdometryLog
from nf_localization.estimation.tracking.motion.hand_held import HandHeldModel
from nf_localization.estimation.tracking.motion.model import MotionModel
from nf_localization.estimation.tracking.motion.wheeled import WheeledModel
from nf_localization.estimation.tracking.settings import TrackerSettings
from nf_localization.model import Site


def motion_model(site: Site, settings: TrackerSettings, odometry: OdometryLog) -> MotionModel:
    if settings.motion == "odometry":
        return WheeledModel(site.size, settings, odometry, site)
    return HandHeldModel(site, settings)
