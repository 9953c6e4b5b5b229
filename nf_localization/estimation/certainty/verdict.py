"""Turns the best minimum into a fix: its covariance, and whether to trust it."""

import math

import numpy as np

from nf_localization.estimation.certainty.covariance import add_site_error, write_covariance
from nf_localization.estimation.certainty.curvature import measure_curvature
from nf_localization.estimation.certainty.evidence import beats_noise
from nf_localization.estimation.certainty.gain_checks import fit_with_free_gain, gain_is_refuted
from nf_localization.estimation.solver.cost import Fit
from nf_localization.estimation.solver.minima import NOBODY, RIVAL_MARGIN, alignment
from nf_localization.estimation.solver.modes import factorise
from nf_localization.estimation.solver.problem import Problem, redundancy
from nf_localization.estimation.solver.results import AMBIGUOUS, NO_FIX, OK, POOR_FIT
from nf_localization.estimation.solver.starts import is_far_outside
from nf_localization.kernel.jit import Record, inlined, kernel
from nf_localization.kernel.vectors import (
    Vector,
    add_scaled,
    cross,
    dot,
    load,
    load_matrix,
    norm,
    scale,
    solve,
    store,
    subtract,
    unit,
)
from nf_localization.model.pose import Pose, load_pose, store_pose

_OUTSIDE_SIGMAS = 4.0  # the covariance puts one error in 1,000 farther out


@kernel
def write_no_fix(previous: Record, fix: Record) -> None:
    fix.status, fix.left_out, fix.suspect, fix.unsearched = NO_FIX, NOBODY, NOBODY, 0.0
    fix.chi2 = fix.agent_gain = math.nan
    fix.position[:] = math.nan
    fix.axis[:] = math.nan
    fix.pose[:] = math.nan
    fix.covariance[:] = math.nan
    store(fix.last_axis, load(previous.last_axis))


@kernel
def describe(problem: Problem, fit: Fit, fix: Record) -> bool:
    """Fills `spread` and the fix's covariance. False if the readings do not determine the pose."""
    if not factorise(problem, fit):
        _write_ignorance(problem, fix.covariance)
        return False
    measure_curvature(problem, fit)
    write_covariance(problem, fit, problem.spread.bent, fix.covariance)
    return True


@kernel
def write_fix(
    problem: Problem,
    minima: np.ndarray,
    fit: Fit,
    determined: bool,
    followed: bool,
    previous: Record,
    fix: Record,
) -> None:
    """After `describe`, with the links at `fit`, which is the best minimum."""
    store_pose(fix.pose, fit.pose)
    axis = unit(fit.pose.moment)
    if problem.model.either_way and _points_backwards(axis, load(previous.last_axis)):
        axis = scale(-1.0, axis)
    store(fix.position, fit.pose.position)
    store(fix.axis, axis)
    store(fix.last_axis, axis)
    fix.chi2, fix.agent_gain = (
        fit.cost,
        norm(fit.pose.moment) if problem.free_gain else problem.gain,
    )
    fix.left_out = minima[0].left_out
    fix.unsearched = previous.unsearched + 1.0 if followed else 0.0
    if not minima[0].plausible or (determined and gain_is_refuted(problem)):
        fix.status = POOR_FIT
    else:
        trusted = (
            determined
            and redundancy(problem) > 0
            and not is_far_outside(problem, fit.pose)
            and not _has_rival(problem, minima, fix)
            and (followed or beats_noise(problem, fit, minima[0].left_out != NOBODY))
            and not _gain_rivals_fault(problem, fit, minima[0].left_out, fix)
        )
        fix.status = OK if trusted else AMBIGUOUS
    if determined and not problem.model.second_order:
        write_covariance(problem, fit, problem.model.second_order, fix.covariance)
    if len(problem.nodes):
        add_site_error(problem, fit, fix.covariance)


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
            return False
        if _is_outside(problem, load_pose(rival.pose), fix):
            return True
    return False


@inlined
def _gain_rivals_fault(problem: Problem, fit: Fit, left_out: int, fix: Record) -> bool:
    """Whether another gain, at a pose outside the covariance, does as well as blaming a part."""
    if left_out == NOBODY or problem.free_gain:
        return False
    rival = fit_with_free_gain(problem, fit, left_out)
    is_elsewhere = _is_outside(problem, load_pose(rival.pose), fix)
    return is_elsewhere and rival.score < fit.cost + RIVAL_MARGIN


@kernel
def _is_outside(problem: Problem, pose: Pose, fix: Record) -> bool:
    own = load_pose(fix.pose)
    if alignment(problem, pose, own) < 0.0:
        return True
    offset, turn = subtract(pose.position, own.position), cross(load(fix.axis), unit(pose.moment))
    turn = add_scaled(turn, dot(cross(own.side, pose.side), load(fix.axis)), load(fix.axis))
    by_position = dot(offset, solve(load_matrix(fix.covariance), offset))
    by_axis = dot(turn, solve(load_matrix(fix.covariance[3:, 3:]), turn))
    return not max(by_position, by_axis) < _OUTSIDE_SIGMAS**2
