"""Looks for other minima where they hide: at mirror images, and along the best fit's valley."""

import math

import numpy as np

from nf_localization.estimation.cost import Fit, Weighting, evaluate, residual
from nf_localization.estimation.covariance import factorise, measure_curvature
from nf_localization.estimation.descent import clearance, descend
from nf_localization.estimation.minima import RIVAL_MARGIN, gate, remember
from nf_localization.estimation.problem import Problem, unknowns
from nf_localization.estimation.search import ml_weighting, refine, wls_weighting
from nf_localization.estimation.starts import overshoot, strongest_anchor
from nf_localization.model.jit import Record, inlined, kernel, spliced
from nf_localization.model.vectors import (
    ZERO,
    Vector,
    add_scaled,
    dot,
    load,
    norm,
    scale,
    subtract,
)


@kernel
def try_mirrors(problem: Problem, minima: np.ndarray) -> None:
    """One anchor cannot tell a point from its opposite, nor a flat array its two sides."""
    position, moment = load(minima[0].position), load(minima[0].moment)
    left_out, normal = minima[0].left_out, load(problem.model.plane_normal)
    height = dot(subtract(position, load(problem.model.plane_point)), normal)
    centre = load(problem.coils[strongest_anchor(problem)].position)
    images = (
        (add_scaled(centre, 1.0, subtract(centre, position)), moment),
        (
            add_scaled(position, -2.0 * height, normal),
            add_scaled(moment, -2.0 * dot(moment, normal), normal),
        ),
    )
    for image, image_moment in images:
        if overshoot(problem, image) <= overshoot(problem, position) + 0.01 * problem.model.size:
            basin = descend(problem, wls_weighting(problem), image, image_moment, 0.1, np.int64(2))
            if basin.cost < min(minima[0].score, gate(problem)) + RIVAL_MARGIN:
                remember(problem, minima, refine(problem, basin.position, basin.moment), left_out)


@spliced
def try_neighbours(problem: Problem, minima: np.ndarray, fit: Fit, spread: Record) -> bool:
    """`spread` must describe `fit`. True if it looked, which moves the links."""
    left_out = minima[0].left_out
    if problem.model.magnitudes:
        _try_signs(problem, minima, fit, left_out)
    if spread.curvature > problem.model.tune[8]:
        valley = _longest_axis(spread, unknowns(problem))
        room = clearance(problem, fit.position)
        sigmas = problem.model.tune[9]
        for _ in range(int(problem.model.tune[10])):
            share = min(sigmas, 2.0 * room / norm(valley))
            for side in (-share, share):
                start = add_scaled(fit.position, side, valley)
                remember(problem, minima, refine(problem, start, fit.moment), left_out)
            sigmas *= problem.model.tune[11]
        return True
    return problem.model.magnitudes


@inlined
def _longest_axis(spread: Record, count: int) -> Vector:
    """The longest half-axis of the position's 1-sigma ellipsoid, by power iteration."""
    axis = ZERO
    for mode in range(count):
        if norm(load(spread.modes[mode])) > norm(axis):
            axis = load(spread.modes[mode])
    for _ in range(3):
        image = ZERO
        for mode in range(count):
            move = load(spread.modes[mode])
            image = add_scaled(image, dot(move, axis), move)
        axis = scale(1.0 / math.sqrt(norm(image) * norm(axis)), image)
    return axis


@spliced
def _try_signs(problem: Problem, minima: np.ndarray, fit: Fit, left_out: int) -> None:
    """Refits with one magnitude's sign reversed, wherever the pose could absorb that."""
    links = problem.links
    for anchor in range(len(links)):
        link = links[anchor]
        leverage = 0.0
        for mode in range(unknowns(problem)):
            leverage += link.basis[mode] ** 2
        jump = 2.0 * link.weight * link.reading
        link.suspicion = jump * (jump * (1.0 - leverage) - 2.0 * residual(link, fit.moment))
    choosing = ml_weighting(problem, fit.moment)
    weighting = Weighting(False, choosing.noise, choosing.error, False)
    for anchor in range(len(links)):
        if links[anchor].used and links[anchor].suspicion < problem.model.tune[12]:
            evaluate(problem, choosing, fit.position, fit.moment)
            links[anchor].reading = -links[anchor].reading
            other = descend(problem, weighting, fit.position, fit.moment, 1e-2, np.int64(20))
            remember(problem, minima, refine(problem, other.position, other.moment), left_out)


@kernel
def examine(problem: Problem, minimum: Record, spread: Record) -> tuple[Fit, bool]:
    """Brings the links and `spread` to a minimum. Also says whether the pose is determined."""
    moment = load(minimum.moment)
    weighting = ml_weighting(problem, moment)
    fit = evaluate(problem, weighting, load(minimum.position), moment)
    determined = factorise(problem, fit, spread)
    if determined:
        measure_curvature(problem, fit, spread)
    return fit, determined
