"""What a diagnosis is asked, and what it concludes."""

from typing import Any, NamedTuple

from nf_localization.estimation.tracking.imm.belief import Belief
from nf_localization.estimation.tracking.settings import TrackerSettings

UNEXPLAINED = "bad odometry: it keeps contradicting the anchors; check it, and the mount"


class Finding(NamedTuple):
    """`reason` is "cause: detail". `status` is the best that a pose can then have."""

    reason: str
    status: str = "ok"


class Diagnosis:
    """Finds nothing, as for a hand-held coil, which has neither a mount nor odometry."""

    def set_settings(self, settings: TrackerSettings) -> None:
        """Takes new settings for the same mount."""

    def observe(self, t: float, belief: Belief) -> None:
        """Takes each belief that the anchors have just corrected."""

    def review(self, fields: dict[str, Any]) -> list[Finding]:
        """Takes the fields of an `Estimate`, and widens its covariance by what is in doubt."""
        return []
