"""The monitor, for an estimator that does not itself solve frame after frame, as the tracker.

    monitor = Monitor(site)
    judgement = monitor.judge(raw_frame, t)     # every frame once, in order
    if judgement.trusted:
        error = hypot(site_error, judgement.model_error)
        std = hypot(judgement.noise_factor * noise_std, error * field_strength)
    if judgement.reason:                        # also set as a warning while `trusted`
        report(judgement.reason)

A sequential `Localizer` has the same monitor built in. This class only keeps its last fix.
"""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from nf_localization.estimation.explanations.reasons import is_alarmed
from nf_localization.estimation.fix import Fix
from nf_localization.estimation.localizer import Localizer
from nf_localization.estimation.stream.memory import memory_of
from nf_localization.estimation.stream.misfit import NOISE_MARGIN
from nf_localization.model import Site


@dataclass(frozen=True)
class Judgement:
    """What the recent frames together say of the site and the receiver."""

    fix: Fix
    """Of this frame, following the one before. It has the widened covariance, and its `excluded`
    includes readings that were found clipped."""
    frozen: bool = False
    """The frame is a stale copy. Treat it as if it had not come."""
    trusted: bool = True
    """False if frozen, or if the site fits so badly that no covariance would be honest."""
    model_error: float = 0.0
    """Adds in quadrature to the site's. It covers a wrong gain, and does not average out."""
    noise_factor: float = 1.0
    """On each `noise_std`."""
    has_reason: bool = False

    @property
    def reason(self) -> str:
        """The likeliest cause and its cure, as "cause: detail". Empty while the site fits.

        Reading it may run the diagnosis, which takes tens of milliseconds every few seconds.
        A node asks `BackgroundDiagnosis.reason(fix)` instead, if `has_reason`.
        """
        return self.fix.reason if self.has_reason else ""


class Monitor:
    """Neither too few readings for a pose nor one faulty anchor counts as a lasting fault."""

    def __init__(self, site: Site) -> None:
        self._localizer = Localizer(site)
        self.reset()

    def reset(self) -> None:
        """Forgets all frames."""
        self._previous: Fix | None = None

    def judge(self, frame: ArrayLike, t: float | None = None) -> Judgement:
        """`frame` (N,) is raw, as for `Localizer.locate`, and `t` is its stamp in seconds."""
        fix = self._previous = self._localizer.locate(frame, self._previous, t)
        memory = memory_of(fix._rows[0], fix._site)
        frozen, distrusted = bool(memory["frozen"]), bool(memory["distrusted"])
        error = float(max(memory["caution"], memory["error"]))
        noise = 1 + NOISE_MARGIN * float(memory["excess_noise"])
        has_reason = frozen or is_alarmed(memory) or bool(memory["clock"] < memory["clipped_until"])
        return Judgement(fix, frozen, not (frozen or distrusted), error, noise, has_reason)
