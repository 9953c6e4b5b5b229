"""What a diagnosis concludes."""

from typing import NamedTuple


class Finding(NamedTuple):
    """`reason` is "cause: detail". `status` is the best that a pose can then have."""

    reason: str
    status: str = "ok"
