"""What `solve` says of faults that last."""

import numpy as np

from nf_localization.estimation import Fixes, Localizer
from nf_localization.estimation.explanations.case import FEWEST
from nf_localization.estimation.explanations.reasons import WIDENED, WORSE
from nf_localization.estimation.frame_stream import FrameStream
from nf_localization.estimation.spells import Spell, SpellLog
from nf_localization.model.recording import Recording
from nf_localization.model.site import Site

_SOUND_MISFIT = 1.05  # the mean chi² over its degrees of freedom
_UNCHECKED = (
    "These fixes are unchecked. Each frame was solved alone, and one frame cannot show a gain that "
    "is 1% off, so an ok fix may be wrong."
)


class Diagnosis:
    """If the fixes have not been through the monitor, chunks that look amiss are shown to it."""

    def __init__(self, site: Site, monitored: bool) -> None:
        self._site, self._monitored, self._log = site, monitored, SpellLog()
        self._stream: FrameStream | None = None

    def add(self, chunk: Recording, fixes: Fixes) -> None:
        if not self._monitored:
            if not self._looks_amiss(chunk.amplitudes, fixes):
                self._stream = None
                return
            self._stream = self._stream or FrameStream(Localizer(self._site))
            fixes = self._stream.locate_many(chunk.amplitudes, chunk.t)
        self._log.add(chunk.t, fixes)

    def lines(self) -> list[str]:
        return [_UNCHECKED] * (not self._monitored) + [
            f"Warning, from {spell.start:.12g} to {spell.end:.12g} s: {self._words(spell)}"
            for spell in self._log.spells()
        ]

    def _words(self, spell: Spell) -> str:
        if not self._monitored and spell.widened + spell.distrusted:
            return f"{spell.words}; {WORSE}, and these fixes do not allow for that"
        return f"{spell.words}; {WIDENED}" if spell.widened > spell.distrusted else spell.words

    def _looks_amiss(self, frames: np.ndarray, fixes: Fixes) -> bool:
        """By the fit, or by a reading that comes three times, as a frozen or clipped one does."""
        heard = np.isfinite(fixes.residuals)
        freedom = heard.sum(axis=1) - self._site.unknowns
        squares = np.where(heard, fixes.residuals, 0).clip(-5, 5) ** 2
        misfits = squares.sum(axis=1)[freedom > 0] / freedom[freedom > 0]
        is_worse = len(misfits) > 0 and misfits.mean() > _SOUND_MISFIT
        is_poor = (fixes.status == "poor_fit").sum() >= FEWEST
        repeats = frames[2:] == frames[1:-1]
        return bool(is_worse or is_poor or (frames[2:] == frames[:-2])[repeats].any())
