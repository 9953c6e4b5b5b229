"""What a diagnosis concludes."""

from typing import NamedTuple

UNEXPLAINED = "bad odometry: it keeps contradicting the anchors; check it, and the mount"


class Finding(NamedTuple):
    """`reason` is "cause: detail". `status` is the best that a pose can then have."""

    reason: str
    status: str = "ok"
