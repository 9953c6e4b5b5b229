"""Compiles the tracker's kernels, or loads them, before the first frame has to wait for that."""

from functools import cache

import numpy as np

from nf_localization.estimation.tracking.inputs.measurement import Measurement, whiten
from nf_localization.estimation.tracking.inputs.odometry import OdometryLog
from nf_localization.estimation.tracking.motion.hand_held import HandHeldModel
from nf_localization.estimation.tracking.motion.wheeled import WheeledModel
from nf_localization.estimation.tracking.settings import TrackerSettings


@cache
def rehearse(is_wheeled: bool) -> None:
    """Takes one made-up step, through the callers that real steps use."""
    odometry, settings = OdometryLog(1, 1), TrackerSettings()
    poses, rows = np.eye(3)[None], np.zeros((6, 6))
    for t in (0.0, 0.1):
        odometry.add(t, 0j, 0.0)
    model = WheeledModel(1, settings, odometry) if is_wheeled else HandHeldModel(1, settings)
    belief = model.predict(model.start(poses, np.eye(6), None), 0.0, 0.1)
    whiten(np.eye(6), np.ones(3), np.ones(3), poses.copy(), rows, np.empty(6))
    belief, _ = model.corrected(belief, Measurement(poses, rows, np.zeros(6)))
    belief.moments()
    model.report(belief, 0.1, 0.1)
