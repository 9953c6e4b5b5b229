"""Why a fix is not `ok`, in words: for the topic `fix` and the diagnostics."""

import math

import numpy as np

from nf_localization.estimation import Fix
from nf_localization.estimation.solver.minima import BOUNDS_MARGIN
from nf_localization.model import Site


def why_not_ok(fix: Fix, site: Site) -> str:
    """For a fix with a pose. Empty if it is `ok`."""
    if fix.status == "ok":
        return ""
    if fix.status == "ambiguous" and len(site.anchors) - len(fix.excluded) <= site.unknowns:
        return f"no reading is spare to check the pose; that takes {site.unknowns + 1}"
    if math.dist(fix.position, np.clip(fix.position, *site.bounds)) > BOUNDS_MARGIN * site.size:
        return "the best pose is far outside the bounds; check them and the gain"
    if fix.status == "ambiguous":
        return "another pose fits the readings about as well"
    return "no pose explains the readings; see the residuals, and check the gain"


def why_no_fix(frame: np.ndarray, site: Site) -> str:
    """As "cause: detail"."""
    readings = frame[~np.isnan(frame)]
    if len(readings) and not readings.any():
        return "all zeros: is the receiver connected?"
    if len(readings) < site.unknowns:
        return f"too few readings: {len(readings)} of {len(frame)} anchors"
    return "no signal: the readings are noise or beyond all range; is the coil driven?"
