"""What the last fix says about this frame."""

import numpy as np

from nf_localization.estimation.solver.descent import clearance
from nf_localization.estimation.solver.minima import RIVAL_MARGIN, alignment
from nf_localization.estimation.solver.problem import Problem
from nf_localization.estimation.solver.results import NO_FIX
from nf_localization.kernel.jit import Record, inlined, kernel
from nf_localization.kernel.vectors import load, load_matrix, norm, subtract, trace
from nf_localization.model.pose import load_pose

# Both are shares of the distance to the nearest anchor.
_LONGEST_MOVE = 0.25  # farther than this, a descent may have changed basins
_USUAL_MOVE = 0.01  # 1 m/s at 50 Hz, 2 m from an anchor


@inlined
def is_near(problem: Problem, minimum: Record, previous: Record) -> bool:
    if previous.status == NO_FIX:
        return False
    moved = norm(subtract(load(minimum.pose[0]), load(previous.position)))
    return moved < _LONGEST_MOVE * clearance(problem, load(previous.position))


@kernel
def prefer_nearest(problem: Problem, minima: np.ndarray, previous: Record) -> bool:
    """Of minima that fit about equally, puts the one nearest the last pose first. True if it moved.

    The scores stay as they are, so history never turns an ambiguous frame into a good one.
    """
    if previous.status == NO_FIX or not minima[1].score < minima[0].score + RIVAL_MARGIN:
        return False
    last = load(previous.position)
    variance = trace(load_matrix(previous.covariance))
    variance += (_USUAL_MOVE * clearance(problem, last)) ** 2
    choice, lowest = 0, minima[0].score + RIVAL_MARGIN
    for place in range(len(minima) - 1):
        minimum = minima[place]
        if minimum.plausible and minimum.left_out == minima[0].left_out:
            distance = norm(subtract(load(minimum.pose[0]), last))
            has_flipped = (
                alignment(problem, load_pose(minimum.pose), load_pose(previous.pose)) < 0.0
            )
            price = distance**2 / variance + RIVAL_MARGIN * has_flipped
            score = minimum.score + min(0.5 * RIVAL_MARGIN, price)
            if score < lowest:
                choice, lowest = place, score
    if choice > 0:
        minima[-1] = minima[0]
        minima[0] = minima[choice]
        minima[choice] = minima[-1]
    return choice > 0
