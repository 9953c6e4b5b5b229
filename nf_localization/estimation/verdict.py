"""Turns the best minimum into a fix: its covariance, and whether to trust it."""

import math

import numpy as np

from nf_localization.estimation.cost import Fit, residual
from nf_localization.estimation.covariance import write_covariance
from nf_localization.estimation.descent import clearance
from nf_localization.estimation.minima import NOBODY, RIVAL_MARGIN
from nf_localization.estimation.problem import Problem, redundancy
from nf_localization.model.jit import Record, inlined, kernel, record
from nf_localization.model.vectors import (
    Vector,
    cross,
    dot,
    load,
    load_matrix,
    norm,
    scale,
    solve,
    store,
    subtract,
    trace,
    unit,
)

STATUSES = ("no_fix", "ok", "ambiguous", "poor_fit")
NO_FIX, OK, AMBIGUOUS, POOR_FIT = range(4)

FIX = record(
    status=np.int64,
    position=(float, 3),
    axis=(float, 3),
    covariance=(float, (6, 6)),
    moment=(float, 3),  # with the sign that matches the links
    chi2=float,
    agent_gain=float,
    iterations=np.int64,
    left_out=np.int64,
    last_axis=(float, 3),  # of the latest fix with a pose; zero before the first
    debug=(float, 4),
)


@kernel
def write_no_fix(previous: Record, fix: Record) -> None:
    fix.status, fix.left_out = NO_FIX, NOBODY
    fix.chi2 = fix.agent_gain = math.nan
    fix.position[:] = math.nan
    fix.axis[:] = math.nan
    fix.covariance[:] = math.nan
    store(fix.last_axis, load(previous.last_axis))


@kernel
def write_fix(
    problem: Problem,
    minima: np.ndarray,
    fit: Fit,
    spread: Record,
    determined: bool,
    previous: Record,
    fix: Record,
) -> None:
    """`fit`, `spread` and the links must describe the best minimum."""
    store(fix.moment, fit.moment)
    axis = unit(fit.moment)
    if problem.model.either_way and _points_backwards(axis, load(previous.last_axis)):
        axis = scale(-1.0, axis)
    store(fix.position, fit.position)
    store(fix.axis, axis)
    store(fix.last_axis, axis)
    fix.chi2, fix.agent_gain = fit.cost, norm(fit.moment) if problem.model.free_gain else 1.0
    fix.left_out = minima[0].left_out
    if determined:
        write_covariance(problem, fit, spread, fix.covariance)
    else:
        _write_ignorance(problem, fix.covariance)
    fix.debug[0], fix.debug[1] = spread.curvature, spread.warp
    fix.debug[2] = math.sqrt(trace(load_matrix(fix.covariance))) / clearance(problem, fit.position)
    fix.debug[3] = minima[min(1, len(minima) - 1)].score - minima[0].score
    if not minima[0].plausible:
        fix.status = POOR_FIT
    elif not determined or redundancy(problem) == 0 or _has_rival(problem, minima, fix):
        fix.status = AMBIGUOUS
    else:
        fix.status = OK


@kernel
def write_anchors(
    problem: Problem, fix: Record, residuals: np.ndarray, excluded: np.ndarray
) -> None:
    """After `write_fix` or `write_no_fix`: what the frame says of each anchor, and what it cost."""
    fix.iterations = problem.effort[0]
    for anchor in range(len(problem.links)):
        link = problem.links[anchor]
        residuals[anchor] = math.nan if fix.status == NO_FIX else residual(link, load(fix.moment))
        excluded[anchor] = not link.used


@inlined
def _points_backwards(axis: Vector, last_axis: Vector) -> bool:
    """Without history, an axis of unknown sign has its largest component positive."""
    if norm(last_axis) > 0.0:
        return dot(axis, last_axis) < 0.0
    return max(axis) < -min(axis)


@inlined
def _write_ignorance(problem: Problem, covariance: np.ndarray) -> None:
    covariance[:] = 0.0
    for row in range(6):
        covariance[row, row] = problem.model.size**2 if row < 3 else math.pi**2 / 3


@inlined
def _has_rival(problem: Problem, minima: np.ndarray, fix: Record) -> bool:
    """Whether a minimum outside the covariance fits about as well."""
    for place in range(1, len(minima)):
        rival = minima[place]
        if not rival.score < minima[0].score + RIVAL_MARGIN:
            break
        offset = subtract(load(rival.position), load(fix.position))
        rival_axis = unit(load(rival.moment))
        if dot(rival_axis, load(fix.axis)) < 0.0 and not problem.model.either_way:
            return True
        turn = cross(load(fix.axis), rival_axis)
        by_position = dot(offset, solve(load_matrix(fix.covariance), offset))
        by_axis = dot(turn, solve(load_matrix(fix.covariance[3:, 3:]), turn))
        if not max(by_position, by_axis) < problem.model.tune[13]:
            return True
    return False
