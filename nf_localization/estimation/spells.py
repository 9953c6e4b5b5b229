"""The spells of trouble in a whole recording, each with the monitor's words."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from nf_localization.estimation.explanations.case import FEWEST, Case, Dossier
from nf_localization.estimation.explanations.reasons import FROZEN, is_worth_a_warning, named_cause
from nf_localization.estimation.fix import Fixes
from nf_localization.estimation.stream.memory import memories_of

_MOST_KEPT = 100  # spells, which bounds the memory for a recording of any length
_MOST_DIAGNOSED, _MOST_TRIES = 5, 4  # a try takes some 0.1 s, so a report waits 2 s at most


@dataclass
class Spell:
    """Times are the recording's. Of `frames`, some had their covariance widened, or no trust."""

    start: float
    end: float
    frames: int = 0
    widened: int = 0
    distrusted: int = 0
    words: str = ""
    case: Case | None = None
    earlier: deque[Dossier] = field(default_factory=lambda: deque(maxlen=_MOST_TRIES))

    def diagnose(self) -> None:
        """From its last frames, or from earlier ones if those leave the cause open."""
        if self.case and len(self.case.samples) >= FEWEST:
            dossiers = self.case.so_far(), *reversed(self.earlier)
            cause = next((dossier.cause for dossier in dossiers if dossier.cause), "")
            self.words = named_cause(cause, self.case.rail, self.widened + self.distrusted > 0)


class SpellLog:
    """Takes sequential fixes in their order."""

    def __init__(self) -> None:
        self._spells: list[Spell] = []
        self._open: Spell | None = None
        self._frozen: Spell | None = None

    def add(self, t: np.ndarray, fixes: Fixes) -> None:
        memories = memories_of(fixes._rows, fixes._site)
        if len(frozen := t[memories["frozen"] > 0]):
            self._frozen = self._frozen or Spell(frozen[0], frozen[0], words=FROZEN)
            self._frozen.end = frozen[-1]
            self._frozen.frames += len(frozen)
        for index, case in enumerate(fixes._cases):
            if case:
                self._note(float(t[index]), case, memories[index])
            else:
                self._open = None

    def spells(self) -> list[Spell]:
        """The longest few that have a cause, each cause once."""
        by_cause: dict[str, Spell] = {}
        for spell in self._longest(_MOST_DIAGNOSED):
            spell.diagnose()
            first = by_cause.setdefault(spell.words.partition(":")[0], spell)
            if first is not spell and first.words == spell.words:
                first.start, first.end = min(first.start, spell.start), max(first.end, spell.end)
                first.frames += spell.frames
        spells = [spell for spell in (*by_cause.values(), self._frozen) if spell and spell.words]
        return sorted(spells, key=lambda spell: spell.start)

    def _note(self, t: float, case: Case, memory: np.record) -> None:
        spell = self._open
        if spell is None or (spell.case and spell.case.opened != case.opened):
            spell = self._open = Spell(t, t)
            self._spells = [*self._longest(_MOST_KEPT), spell]
        if memory["is_evidence"]:
            spell.end, spell.frames = t, spell.frames + 1
        spell.distrusted += bool(memory["distrusted"])
        spell.widened += is_worth_a_warning(case.site, memory) and not memory["distrusted"]
        if case.dossier and (not spell.earlier or spell.earlier[-1] is not case.dossier):
            spell.earlier.append(case.dossier)
        spell.case = case

    def _longest(self, count: int) -> list[Spell]:
        return sorted(self._spells, key=lambda spell: -spell.frames)[:count]
