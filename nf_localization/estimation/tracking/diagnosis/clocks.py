"""Stamps that keep frames and odometry from meeting."""

from nf_localization.estimation.tracking.diagnosis.finding import Finding
from nf_localization.estimation.tracking.inputs.stamps import StampSpreader

NOTABLE_OFFSET = 0.02
"""Seconds between the clocks: a centimetre at a robot's usual speed."""
_LONGEST_OFFSET = 1.6  # s: half as much again as any measured run has
ZERO = "stamps of zero: the frames have no time; stamp each when it is measured"


def stuck_reason(name: str, stamps: StampSpreader) -> str:
    if not stamps.is_stuck:
        return ""
    cause = "stamps of zero" if stamps.stamp == 0 else "stamps stand still"
    return f"{cause}: {name} all have the stamp {stamps.stamp:.10g}; stamp each when it is measured"


def apart_reason(lead: float, max_delay: float) -> str:
    """For frames that are stamped `lead` seconds after the latest odometry, and were dropped."""
    if lead > 0:
        return (
            f"clocks differ: frames are stamped {lead:.3g} s after the latest odometry; "
            "unless it has stopped, put both on one clock, with the same use_sim_time"
        )
    return (
        f"clocks differ: frames are stamped {-lead:.3g} s before the latest odometry; put both on "
        f"one clock or, if frames just arrive late, raise max_delay from {max_delay:g} s"
    )


def offset_findings(offset: float, variance: float, max_delay: float) -> list[Finding]:
    if offset**2 < max(NOTABLE_OFFSET**2, 16 * variance):
        return []
    late = "frames are" if offset > 0 else "odometry is"
    reason = (
        f"clocks differ: {late} stamped about {abs(offset):.2g} s late; "
        "stamp both with the time of measurement, on one clock"
    )
    return [Finding(reason, "ok" if abs(offset) < max(_LONGEST_OFFSET, max_delay) else "lost")]
