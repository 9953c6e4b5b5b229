"""Reasons for a caller that cannot wait for a diagnosis, as a node's callback."""

from concurrent.futures import Future, ThreadPoolExecutor

from nf_localization.estimation.explanations.case import Dossier
from nf_localization.estimation.explanations.reasons import reason_of
from nf_localization.estimation.fix import Fix


class BackgroundDiagnosis:
    """Diagnoses on a thread of its own. Until that is done, it gives the cause found before."""

    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(1, "diagnosis")
        self._job: Future[str] | None = None
        self._dossier: Dossier | None = None
        self._cause = ""

    def reason(self, fix: Fix) -> str:
        """As `fix.reason`. Ask for each fix of a stream, so that an old cause is forgotten."""
        if fix._case is None:
            self._job, self._dossier, self._cause = None, None, ""
            if fix.status == "ok":
                return ""
        return reason_of(fix._site, fix._rows[0], fix._case, self._latest_cause)

    def _latest_cause(self, dossier: Dossier) -> str:
        if self._job and self._job.done():
            self._cause, self._job = self._job.result(), None
        if self._job is None and dossier is not self._dossier:
            self._dossier, self._job = dossier, self._pool.submit(lambda: dossier.cause)
        return self._cause
