"""Why a fix is not `ok`, or what is amiss although it is, in words."""

import math
import re
from collections.abc import Callable

import numpy as np

from nf_localization.estimation.explanations.case import Case, Dossier
from nf_localization.estimation.explanations.words import MOVED
from nf_localization.estimation.solver.results import FIX, FIX_WIDTH, STATUSES, names_of
from nf_localization.estimation.solver.starts import BOUNDS_MARGIN
from nf_localization.estimation.stream.memory import memory_of
from nf_localization.kernel.jit import Record
from nf_localization.model import Site

FROZEN = (
    "frozen receiver: readings that were noisy now repeat bit for bit; "
    "restart the receiver or its driver"
)
WORSE = "the site is worse than it claims"
WIDENED = f"{WORSE}, so the covariance is widened"
_UNEXPLAINED = (
    "cause unknown: cannot tell yet why the readings are off; calibrate, or raise model_error"
)

_SLIGHT, _STRETCH = 0.01, 15.0  # a model error and seconds, beyond what simulated drives have left

Diagnose = Callable[[Dossier], str]


def reason_of(site: Site, row: np.ndarray, case: Case | None, diagnose: Diagnose) -> str:
    """Of the fix in this row."""
    fix, memory = row[:FIX_WIDTH].view(FIX)[0], memory_of(row, site)
    status, count = STATUSES[int(fix["status"])], len(site.channels)
    residuals, left_out = row[FIX_WIDTH : FIX_WIDTH + 2 * count].reshape(2, count)
    used = count - int(left_out.sum())
    clipped = _clipping(memory["rail"]) if memory["clock"] < memory["clipped_until"] else ""
    if status == "no_fix":
        return FROZEN if memory["frozen"] else _why_no_fix(site, fix, used, clipped)
    alarmed, several, cause = is_worth_a_warning(site, memory), memory["masked"] > 1, ""
    is_amiss = alarmed or several or (status == "poor_fit" and memory["is_evidence"])
    if case and case.dossier and (is_amiss or memory["masked"]):
        cause = diagnose(case.dossier)
        # One masked anchor is named in `excluded`, which is enough unless the site needs mending.
        cause = cause if is_amiss or cause.startswith((MOVED, "wrong gain")) else ""
    faulty = names_of(site, np.isfinite(residuals) & (left_out > 0))
    if several and not memory["distrusted"] and not set(faulty) <= set(re.split("[ ,;]", cause)):
        cause = f"faulty anchors: {', '.join(faulty)} disagree with the others; check their cables"
    if alarmed:
        cause = named_cause(cause, case.rail if case else 0.0, alarmed)
        return cause if memory["distrusted"] else f"{cause}; {WIDENED}"
    return clipped or cause or ("" if status == "ok" else _why_not_ok(site, fix, status, used))


def is_worth_a_warning(site: Site, memory: Record) -> bool:
    """An error map admits small errors on a stretch of the path. They widen the covariance."""
    is_slight = memory["error"] < _SLIGHT and abs(memory["gain"] - 1) < 5 * _SLIGHT
    is_local = memory["clock"] - memory["alarmed_since"] < _STRETCH and not memory["excess_noise"]
    return bool(memory["alarmed"]) and not (site.error_map and is_slight and is_local)


def named_cause(diagnosed: str, rail: float, alarmed: bool) -> str:
    """From the diagnosis, and the size at which readings were found clipped, or 0."""
    findings = [_clipping(rail) if rail else "", diagnosed]
    return "; ".join(filter(None, findings)) or (_UNEXPLAINED if alarmed else "")


def _clipping(rail: float) -> str:
    return f"clipping: readings stop at {rail:.6g} and are left out; declare that as full_scale"


def _why_not_ok(site: Site, fix: Record, status: str, used: int) -> str:
    if status == "ambiguous" and used <= site.unknowns:
        return f"no reading is spare to check the pose; that takes {site.unknowns + 1}"
    position = fix["position"]
    if math.dist(position, np.clip(position, *site.bounds)) > BOUNDS_MARGIN * site.size:
        return "the best pose is far outside the bounds; check them and the gain"
    if status == "ambiguous" and site.body.has_twist and fix["axis"][2] < 0 and site.body.level:
        return "the best pose is upside down, but the agent is `level`; check its coils' leads"
    if status == "ambiguous":
        return "another pose fits the readings about as well"
    return "no pose explains the readings; see the residuals, and check the gain"


def _why_no_fix(site: Site, fix: Record, used: int, clipped: str) -> str:
    """As "cause: detail"."""
    if fix["all_zero"]:
        return "all zeros: is the receiver connected?"
    if used < site.unknowns:
        kind = "anchors" if site.channels == site.ids else "channels"
        return clipped or f"too few readings: {used} of {len(site.channels)} {kind}"
    return "no signal: the readings are noise or beyond all range; is the coil driven?"
