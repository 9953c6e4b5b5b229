"""The one test of explanations, and the search that composes those that pass it."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from nf_localization.estimation.explanations.hypothesis import Fit

RATIO = 1.5
"""By which a misfit is clearly lower: 2 sigmas of a variance that is taken from 32 residuals."""
SIGMAS = 2.5
"""By which a gain is significant. Chance gives so much in under 1% of tests."""

Proposer = Callable[[Fit], Iterable[Fit]]
"""From a fit to its rivals, simplest first. It may look at the training frames only."""


def is_significant(gains: np.ndarray) -> bool:
    """Whether gains in log-likelihood, each from other held-out frames, are more than chance."""
    return bool(gains.mean() > SIGMAS * gains.std() / np.sqrt(len(gains)))


def is_clearly_better(rival: Fit, fit: Fit) -> bool:
    """The held-out frames must fit better as a whole, and by the ratio in at least one input."""
    rows = rival.hypothesis.held_out
    if not rows.any() or not is_significant((fit.losses - rival.losses)[rows].sum(axis=(1, 2))):
        return False
    return bool((fit.input_losses(rows) - rival.input_losses(rows)).max() > np.log(RATIO))


def simplified(fit: Fit, simpler: Fit) -> Fit:
    """An early change may have stood in for a later one, so it must pass the test once more."""
    return fit if is_clearly_better(fit, simpler) else simpler


def search(
    best: Fit,
    proposers: Sequence[Proposer],
    is_enough: Callable[[Fit], bool] = lambda fit: fit.is_sound,
    rounds: int = 8,
) -> Fit:
    """Each round keeps the best rival, and the next goes on from it, so that explanations compose.

    A rival must also beat those before it in its round. So of two that fit alike the simpler wins,
    and one that `is_enough` spares the search those after it.
    """
    for _ in range(rounds):
        start = best
        for rival in (rival for propose in proposers for rival in propose(start)):
            if is_clearly_better(rival, best):
                best = rival
                if is_enough(best):
                    break
        if best is start:
            break
    return best
