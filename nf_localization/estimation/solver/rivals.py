"""Looks for other minima where they hide: at mirror images, across folds, under other signs."""

import math

import numpy as np

from nf_localization.estimation.solver.cost import Fit, Weighting, evaluate, residual
from nf_localization.estimation.solver.descent import Stop, clearance, converged, descend
from nf_localization.estimation.solver.minima import RIVAL_MARGIN, remember
from nf_localization.estimation.solver.modes import leverage, without_link
from nf_localization.estimation.solver.problem import Problem
from nf_localization.estimation.solver.search import (
    ML_STEPS,
    is_promising,
    ml_weighting,
    refine,
    wls_weighting,
)
from nf_localization.estimation.solver.starts import (
    in_shell,
    load_mirror,
    overshoot,
    strongest_anchor,
)
from nf_localization.kernel.jit import Record, inlined, kernel, spliced, variable
from nf_localization.kernel.vectors import (
    Matrix,
    Vector,
    add_scaled,
    dot,
    largest_row,
    load,
    load_matrix,
    norm,
    scale,
    subtract,
    times,
    trace,
    unit,
)

_MIRROR_STEPS, _SIGN_STEPS = variable(2), variable(20)
_SHELL_SIGMAS, _SHELL_STARTS = 8.0, 16
_PROBE_SIGMAS, _PROBE_TOLERANCE = 3.5, 1e-2
# A second sheet lies about 1 / fold standard deviations away. A followed pose was probed in the
# frames before, so a nearer limit and one direction do for it.
_COLD_FOLD, _FOLLOWED_FOLD = 0.1, 0.25


@kernel
def try_mirrors(problem: Problem, minima: np.ndarray) -> None:
    """One anchor cannot tell a point from its opposite, nor a flat array or a conducting plane
    its two sides.
    """
    position, moment = load(minima[0].position), load(minima[0].moment)
    left_out, centre = minima[0].left_out, load(problem.coils[strongest_anchor(problem)].position)
    for mirror in range(-1, 1 + problem.model.conductors):
        image, image_moment = add_scaled(centre, 1.0, subtract(centre, position)), moment
        if mirror >= 0:
            origin, normal = load_mirror(problem, mirror)
            image = add_scaled(position, -2.0 * dot(subtract(position, origin), normal), normal)
            image_moment = add_scaled(moment, -2.0 * dot(moment, normal), normal)
        if overshoot(problem, image) <= overshoot(problem, position) + 0.01 * problem.model.size:
            stop = converged(0.1, _MIRROR_STEPS)
            basin = descend(problem, wls_weighting(problem), image, image_moment, stop)
            if is_promising(problem, minima, basin):
                remember(problem, minima, refine(problem, basin.position, basin.moment), left_out)


@spliced
def try_folds(problem: Problem, minima: np.ndarray, fit: Fit, fix: Record, followed: bool) -> bool:
    """Descends from the far ends of what the other links allow, for each link that folds.

    `spread` and `fix` must describe `fit`. True if it looked, which moves the links.
    """
    looked = False
    for anchor in range(len(problem.links)):
        link = problem.links[anchor]
        if link.fold > (_FOLLOWED_FOLD if followed else _COLD_FOLD):
            across, covariance = without_link(problem, link)
            _probe(problem, minima, fit, fix, _longest_axis(covariance))
            if not followed:
                _probe(problem, minima, fit, fix, across)
            looked = True
    return looked


@spliced
def try_around_anchor(problem: Problem, minima: np.ndarray, fit: Fit, fix: Record) -> None:
    """If the other links barely tell the agent from the strongest anchor, minima lie all around."""
    anchor = strongest_anchor(problem)
    link = problem.links[anchor]
    distance = norm(subtract(load(problem.coils[anchor].position), fit.position))
    _, covariance = without_link(problem, link)
    if link.fold > _COLD_FOLD and distance**2 < _SHELL_SIGMAS**2 * trace(covariance):
        for attempt in range(_SHELL_STARTS):
            _probe_from(problem, minima, fit, fix, in_shell(problem, attempt))


@inlined
def _probe(problem: Problem, minima: np.ndarray, fit: Fit, fix: Record, sigma: Vector) -> None:
    reach = min(_PROBE_SIGMAS, 1.5 * clearance(problem, fit.position) / norm(sigma))
    for side in (-reach, reach):
        _probe_from(problem, minima, fit, fix, add_scaled(fit.position, side, sigma))


@kernel
def _probe_from(problem: Problem, minima: np.ndarray, fit: Fit, fix: Record, start: Vector) -> None:
    """ML3D alone, since WLS would lead every start back to the same basin."""
    stop = Stop(_PROBE_TOLERANCE, ML_STEPS, fit.position, load_matrix(fix.covariance))
    other = descend(
        problem, ml_weighting(problem, fit.position, fit.moment), start, fit.moment, stop
    )
    if other.cost < minima[0].score + 1.5 * RIVAL_MARGIN:
        remember(problem, minima, refine(problem, other.position, other.moment), minima[0].left_out)


@inlined
def _longest_axis(covariance: Matrix) -> Vector:
    """The longest half-axis of the 1-sigma ellipsoid, roughly, by power iteration."""
    axis = unit(times(covariance, times(covariance, unit(largest_row(covariance)))))
    return scale(math.sqrt(dot(axis, times(covariance, axis))), axis)


@spliced
def try_signs(problem: Problem, minima: np.ndarray, fit: Fit) -> None:
    """Refits with one magnitude's sign reversed, wherever the pose could absorb that."""
    links, left_out = problem.links, minima[0].left_out
    for anchor in range(len(links)):
        link = links[anchor]
        jump, slack = 2.0 * link.weight * link.reading, 1.0 - leverage(problem, link)
        link.suspicion = jump * (jump * slack - 2.0 * residual(link, fit.moment))  # rise in chi²
    choosing = ml_weighting(problem, fit.position, fit.moment)
    holding = Weighting(False, choosing.noise, choosing.error, False)
    for anchor in range(len(links)):
        if links[anchor].used and links[anchor].suspicion < 8.0 * RIVAL_MARGIN:
            evaluate(problem, choosing, fit.position, fit.moment)
            links[anchor].reading = -links[anchor].reading
            stop = converged(1e-2, _SIGN_STEPS)
            other = descend(problem, holding, fit.position, fit.moment, stop)
            remember(problem, minima, refine(problem, other.position, other.moment), left_out)
