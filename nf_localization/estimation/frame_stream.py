"""One stream of frames, as `solve`, the nodes and the tracker all follow it."""

import math
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nf_localization.estimation.explanations.case import Dossier
from nf_localization.estimation.explanations.reasons import reason_of
from nf_localization.estimation.fix import Fix, Fixes
from nf_localization.estimation.localizer import Localizer
from nf_localization.estimation.solver.results import AGE
from nf_localization.estimation.stream.intake import Intake
from nf_localization.estimation.stream.memory import PROOF, column_of, health_of, memory_of


class Judgement(NamedTuple):
    """What the recent frames together say of the site and the receiver."""

    is_frozen: bool
    is_trusted: bool  # unless it is frozen, or fits so badly that no covariance would be honest
    has_reason: bool
    model_error: float  # adds in quadrature to the site's, and does not average out
    noise_factor: float
    gain: float  # that was found on a site which claims 1
    masked: np.ndarray | None  # (N,), unless all anchors are healthy


_SOUND = Judgement(False, True, False, 0.0, 1.0, 1.0, None)


class FrameStream:
    """Passes each fix on to the next frame. All that the stream knows travels with that fix."""

    def __init__(self, localizer: Localizer) -> None:
        self._localizer, self._pool = localizer, ThreadPoolExecutor(1, "diagnosis")
        self._intake, self._noise_stds = Intake(localizer.site), localizer.site.stacked("noise_std")
        keys = "frozen", "hidden_error", "alarmed", "masked"
        self._signs_of_trouble = [column_of(key, localizer.site) for key in keys]
        self.reset()

    def checked(self, amplitudes: ArrayLike) -> np.ndarray:
        """A copy of one raw frame (C,). Raises InputError if it does not suit the site."""
        return self._intake.raw(amplitudes, 1)[0]

    def reset(self) -> None:
        self.latest: Fix | None = None
        self.has_restarted = False
        """Whether the latest frame's time had jumped back, so that the stream began anew."""
        self._forget_the_cause()

    def locate(self, frame: ArrayLike, t: float) -> Fix:
        fix = self._localizer.locate(frame, self.latest, t)
        self.has_restarted = self.latest is not None and fix._rows.item(AGE) == 1
        self.latest = fix
        return fix

    def locate_many(self, frames: np.ndarray, t: np.ndarray) -> Fixes:
        fixes = self._localizer.locate_many(frames, sequential=True, previous=self.latest, t=t)
        self.latest = fixes[len(fixes) - 1]
        return fixes

    def judgement(self) -> Judgement:
        assert self.latest
        site, fix = self._localizer.site, self.latest
        if not (fix._case or any(map(fix._rows.item, self._signs_of_trouble))):
            return _SOUND
        memory = memory_of(fix._rows[0], site)
        error, gain = max(memory["hidden_error"], memory["error"]), 1.0
        if memory["alarmed"] and memory["gain"] and not site.free_gain:
            error = math.sqrt(error**2 + memory["gain_covariance"][0] + memory["gain_bias"] ** 2)
            gain = memory["gain"]
        is_frozen, is_clipped = bool(memory["frozen"]), memory["clock"] < memory["clipped_until"]
        is_trusted = not (is_frozen or memory["distrusted"])
        has_reason = bool(is_frozen or is_clipped or memory["alarmed"])
        since = health_of(fix._rows[0], site)["masked_since"]
        until = memory["probation_since"] if memory["probation"] else np.inf
        masked = (since > 0) & (since <= until) if memory["masked"] else None
        figures = float(error), float((1 + memory["margin"]) / gain), float(gain)
        return Judgement(is_frozen, is_trusted, has_reason, *figures, masked)

    def readings(self, raw: np.ndarray, judgement: Judgement) -> np.ndarray:
        """The latest frame's, in `noise_std`: real, at a gain of 1, and NaN where clipped."""
        usable = self._intake.for_kernels(raw[None])[0, : len(raw)] / self._noise_stds
        if judgement.has_reason and self.latest and self.latest.status != "no_fix":
            usable[np.isnan(self.latest.residuals)] = np.nan
        return usable / judgement.gain if judgement.has_reason else usable

    def accuse(self, anchor: int) -> None:
        """Adds another estimator's evidence against an anchor. Twice in a row masks it."""
        if fix := self.latest:
            self.latest = fix = Fix(fix._site, fix._rows.copy(), fix._case)
            health = health_of(fix._rows[0], fix._site)[anchor]
            health["evidence"] = min(health["evidence"] + 0.75 * PROOF, 2 * PROOF)
            if health["evidence"] > PROOF and not health["masked_since"]:
                memory = memory_of(fix._rows[0], fix._site)
                health["masked_since"], memory["masked"] = memory["clock"], memory["masked"] + 1

    def reason_without_waiting(self) -> str:
        """The latest reason. While a diagnosis runs in the background, it has the last cause."""
        fix = self.latest
        assert fix
        if fix._case is None:
            self._forget_the_cause()
            if fix.status == "ok":
                return ""
        return reason_of(fix._site, fix._rows[0], fix._case, self._latest_cause)

    def _forget_the_cause(self) -> None:
        self._job: Future[str] | None = None
        self._dossier: Dossier | None = None
        self._cause = ""

    def _latest_cause(self, dossier: Dossier) -> str:
        if self._job and self._job.done():
            self._cause, self._job = self._job.result(), None
        if self._job is None and dossier is not self._dossier:
            self._dossier, self._job = dossier, self._pool.submit(lambda: dossier.cause)
        return self._cause
