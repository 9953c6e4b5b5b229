"""A base without odometry, whose agent gives its full rotation."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from nf_localization.estimation.tracking.imm.belief import Belief
from nf_localization.estimation.tracking.motion.hand_held import HandHeldModel
from nf_localization.estimation.tracking.motion.mount import TILT_TOLERANCE, Mount
from nf_localization.estimation.tracking.settings import TrackerSettings
from nf_localization.model.rotations import yaws_from_quaternions


class FreeBaseModel(HandHeldModel):
    """The agent is followed as one in the hand, and the mount is taken off as it is declared."""

    def __init__(self, size: float, settings: TrackerSettings) -> None:
        super().__init__(size, settings)
        self._mount = Mount(settings, has_twist=True)

    def objection(self, poses: np.ndarray, covariance: np.ndarray) -> str:
        return self._mount.objection(poses, covariance)

    def report(self, belief: Belief, start: float, end: float) -> dict[str, Any]:
        fields, slopes = super().report(belief, start, end), np.eye(6)
        base = Rotation.from_quat(fields["quaternion"]) * self._mount.rotation.inv()
        lever = base.apply(self._mount.pose[0])
        slopes[:3, 3:] = np.cross(lever, np.eye(3)).T
        fields["covariance"][3:, 3:] += (TILT_TOLERANCE / 2) ** 2 * np.eye(3)
        for name in ("covariance", "twist_covariance"):
            fields[name] = slopes @ fields[name] @ slopes.T
        fields["position"], fields["twist"] = fields["position"] - lever, slopes @ fields["twist"]
        xyzw = base.as_quat()
        return fields | {"quaternion": xyzw, "yaw": float(yaws_from_quaternions(xyzw))}
