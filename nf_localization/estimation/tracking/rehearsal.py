"""Compiles the tracker's kernels, or loads them, before the first frame has to wait for that."""

from functools import cache

import numpy as np

from nf_localization.estimation.tracking.imm.belief import Belief
from nf_localization.estimation.tracking.imm.correction import ANY_MODE, corrected
from nf_localization.estimation.tracking.inputs.odometry import OdometryLog
from nf_localization.estimation.tracking.inputs.readings import Frame, ReadingModel
from nf_localization.estimation.tracking.motion.choice import motion_model
from nf_localization.estimation.tracking.settings import TrackerSettings
from nf_localization.kernel.compiler import COMPILED
from nf_localization.model import Anchor, Site


@cache
def rehearse(motion: str) -> None:
    """Takes one step on a made-up site, through the callers that real steps use."""
    if not COMPILED:
        return
    anchors = [Anchor(f"a{n}", np.array([n, 0, 0]), np.ones(3), 1.0, 1.0) for n in range(5)]
    site = Site(tuple(anchors), np.array([np.zeros(3), np.ones(3)]))
    odometry = OdometryLog(site.size, 1.0)
    odometry.add(0.0, 0j, 0.0)
    model, ones = motion_model(site, TrackerSettings(motion=motion), odometry), np.ones(5)
    means = np.ones((1, model.states)) / 10
    belief = model.predict(Belief.of(means, means, np.ones(1), model.mode_odds), 0.0, 0.1)
    frame = Frame(ones, ones > 0, ones > 0, len(ones), None, 0.0, 1.0)  # type: ignore[arg-type]
    innovations, _ = ReadingModel(site).innovations(frame, belief, belief, model.coil(belief, 0.1))
    belief = corrected(belief, innovations, frame.present, ANY_MODE).belief
    belief.moments()
    model.report(belief, 0.1, 0.1)
