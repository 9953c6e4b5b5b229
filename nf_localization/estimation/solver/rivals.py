"""Looks for other minima where they hide: at mirror images, across folds, under other signs."""

import math

import numpy as np

from nf_localization.estimation.solver.cost import Fit, Weighting
from nf_localization.estimation.solver.descent import clearance, descend, revisit
from nf_localization.estimation.solver.minima import RIVAL_MARGIN, remember
from nf_localization.estimation.solver.modes import without_link
from nf_localization.estimation.solver.problem import Problem, residual, unknowns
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
    strongest_link,
)
from nf_localization.estimation.solver.stopping import Stop, converged
from nf_localization.kernel.jit import Record, inlined, kernel, spliced, variable
from nf_localization.kernel.vectors import (
    Matrix,
    Vector,
    add_scaled,
    dot,
    inverse,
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
from nf_localization.model.pose import Pose, along_site, axes_of, load_pose, moved, rotated

# A twin lies right at the mirror image. A reversed sign must pull the pose all the way across.
_MIRROR_STEPS, _SIGN_STEPS = variable(2), variable(20)
_SHELL_SIGMAS, _SHELL_STARTS = 8.0, 16  # twice as far as a rival counts; two starts an octant
_PROBE_SIGMAS = math.sqrt(RIVAL_MARGIN)  # the other links allow no rival beyond that
_PROBE_TOLERANCE = 1e-2  # enough to compare with the margin
# A second sheet lies about 1 / fold standard deviations away. A followed pose was probed in the
# frames before, so a nearer limit and one direction do for it.
_COLD_FOLD, _FOLLOWED_FOLD = 0.1, 0.25


@kernel
def try_mirrors(problem: Problem, minima: np.ndarray) -> None:
    """One anchor cannot tell a point from its opposite, nor a flat array or a conducting plane
    its two sides. Coils whose signs are unknown may fit as well after a half turn.
    """
    model, pose, left_out = problem.model, load_pose(minima[0].pose), minima[0].left_out
    half_turns = 3 if model.groups > 0 and not (model.is_plain or model.either_way) else 0
    for mirror in range(-1, 1 + model.conductors + half_turns):
        weighting = wls_weighting(problem)
        if mirror < 0:
            centre = load(problem.coils[problem.links[strongest_link(problem)].anchor].position)
            image = moved(pose, add_scaled(centre, 1.0, subtract(centre, pose.position)))
        elif mirror <= model.conductors:
            origin, normal = load_mirror(problem, mirror)
            image = _reflected(pose, origin, normal)
        else:
            image = _half_turned(pose, model.pivots, mirror - model.conductors)
            weighting = Weighting(False, weighting.noise, weighting.error, True, False)
        if (
            overshoot(problem, image.position)
            <= overshoot(problem, pose.position) + 0.01 * model.size
        ):
            basin = descend(problem, weighting, image, converged(0.1, _MIRROR_STEPS))
            if is_promising(problem, minima, basin):
                remember(problem, minima, refine(problem, basin.pose), left_out)


@inlined
def _reflected(pose: Pose, origin: Vector, normal: Vector) -> Pose:
    return Pose(
        add_scaled(pose.position, -2.0 * dot(subtract(pose.position, origin), normal), normal),
        add_scaled(pose.moment, -2.0 * dot(pose.moment, normal), normal),
        add_scaled(pose.side, -2.0 * dot(pose.side, normal), normal),
    )


@inlined
def _half_turned(pose: Pose, pivots: np.ndarray, axis: int) -> Pose:
    """The coils' centre stays where it is."""
    centre, axes = load(pivots[0]), axes_of(pose)
    image = rotated(pose, scale(math.pi, along_site(axes, load(pivots[axis]))), 1.0)
    shift = subtract(along_site(axes, centre), along_site(axes_of(image), centre))
    return moved(image, add_scaled(pose.position, 1.0, shift))


@spliced
def try_folds(problem: Problem, minima: np.ndarray, fit: Fit, fix: Record, followed: bool) -> bool:
    """Descends from the far ends of what the other links allow, for each link that folds.

    `spread` and `fix` must describe `fit`. True if it looked, which moves the links.
    """
    looked = False
    for index in range(len(problem.links)):
        link = problem.links[index]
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
    link = problem.links[strongest_link(problem)]
    distance = norm(subtract(load(problem.coils[link.anchor].position), fit.pose.position))
    _, covariance = without_link(problem, link)
    if link.fold > _COLD_FOLD and distance**2 < _SHELL_SIGMAS**2 * trace(covariance):
        for attempt in range(_SHELL_STARTS):
            _probe_from(problem, minima, fit, fix, in_shell(problem, attempt))


@inlined
def _probe(problem: Problem, minima: np.ndarray, fit: Fit, fix: Record, sigma: Vector) -> None:
    reach = min(_PROBE_SIGMAS, 1.5 * clearance(problem, fit.pose.position) / norm(sigma))
    for side in (-reach, reach):
        _probe_from(problem, minima, fit, fix, add_scaled(fit.pose.position, side, sigma))


@kernel
def _probe_from(problem: Problem, minima: np.ndarray, fit: Fit, fix: Record, start: Vector) -> None:
    """ML3D alone, since WLS would lead every start back to the same basin."""
    stop = Stop(_PROBE_TOLERANCE, ML_STEPS, fit.pose.position, inverse(load_matrix(fix.covariance)))
    other = descend(problem, ml_weighting(problem, fit.pose), moved(fit.pose, start), stop)
    if other.cost < minima[0].score + 1.5 * RIVAL_MARGIN:
        remember(problem, minima, refine(problem, other.pose), minima[0].left_out)


@inlined
def _longest_axis(covariance: Matrix) -> Vector:
    """The longest half-axis of the 1-sigma ellipsoid, roughly, by power iteration."""
    axis = unit(times(covariance, times(covariance, unit(largest_row(covariance)))))
    return scale(math.sqrt(dot(axis, times(covariance, axis))), axis)


@spliced
def try_signs(problem: Problem, minima: np.ndarray, fit: Fit) -> None:
    """Refits with one group's signs reversed, wherever the pose could absorb that.

    A complex field is nearly real near its anchor, so it has such minima too.
    """
    links, left_out, count = problem.links, minima[0].left_out, unknowns(problem)
    for index in range(len(links)):
        link, first = links[index], links[links[index].group]
        link.suspicion = math.inf
        link.sums[:] = 0.0
        if link.used:
            jump = 2.0 * link.weight * link.reading
            first.sums[-1] += jump * (jump - 2.0 * residual(link))
            for mode in range(count):
                first.sums[mode] += jump * link.basis[mode]
            first.suspicion = first.sums[-1]  # the rise in chi², less what the pose absorbs
            for mode in range(count):
                first.suspicion -= first.sums[mode] ** 2
    choosing = ml_weighting(problem, fit.pose)
    holding = Weighting(False, choosing.noise, choosing.error, False, True)
    for group in range(len(links)):
        if links[group].suspicion < 8.0 * RIVAL_MARGIN:
            revisit(problem, choosing, fit.pose)
            for index in range(group, len(links)):
                links[index].reading *= -1.0 if links[index].group == group else 1.0
            other = descend(problem, holding, fit.pose, converged(_PROBE_TOLERANCE, _SIGN_STEPS))
            remember(problem, minima, refine(problem, other.pose), left_out)
