"""Turns a fit's posterior and its held-out errors into the errors that the site states."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nf_localization.estimation.calibration.field.learning import Learnt
from nf_localization.estimation.calibration.field.local_errors import (
    local_model_errors,
    unexplained_motion,
)
from nf_localization.estimation.calibration.fit.noise import (
    LEAST_MODEL_ERROR,
    MOST_MODEL_ERROR,
    Errors,
    Noise,
    fit_noise,
    gaussian,
)
from nf_localization.estimation.calibration.room import Room
from nf_localization.estimation.explanations.anchors import with_anchors
from nf_localization.estimation.explanations.equations import Equations
from nf_localization.estimation.explanations.frames import Frames
from nf_localization.estimation.explanations.poses import Poses
from nf_localization.model import Coupling, Site
from nf_localization.model.building.error_map import ErrorMap

_SAMPLES = 128  # draws, which give a standard deviation to 6%
_CELL = 0.15  # spacings of the anchors: about the nearest sources' distance from the room
_MOST_NODES = 3000  # a site file of about 200 kB
_READINGS_AT_ONCE = 24_000  # times the draws, 25 MB
# Unknown poses absorb much of what sources cannot fit, and no residual shows that part. In
# simulated buildings the real shift was up to twice the posterior's.
_BLIND = 2.0
_NOTABLE = 0.3  # of a fix's own variance: a shift below that is left to `model_error`
_FACING = np.array([np.roll(np.eye(3), turn, axis=0) for turn in (1, 2, 0)])  # along x, y and z


class Doubts(NamedTuple):
    """Draws (D, S) of the errors of the complete unknowns, about these `values`."""

    learnt: Learnt
    values: np.ndarray
    draws: np.ndarray

    @classmethod
    def of(cls, learnt: Learnt) -> "Doubts":
        """From the posterior. Errors that last along the path do not average out as it assumes, so
        a wild bootstrap over the stretches is added. Patterns that were left out have their prior.
        """
        fit, complete, rng = learnt.fit, learnt.complete, np.random.default_rng(0)
        posterior, stretches = fit.system.posterior(fit.prior.weights), fit.frames.stretches
        errors = posterior.samples(_SAMPLES, rng)
        if complete.patterns is not None:
            residuals = learnt.errors * fit.weights * np.sqrt(fit.system.projection.freedom)
            pulls = [fit.system.pull(residuals, stretches == each) for each in np.unique(stretches)]
            errors += posterior.times(np.transpose(pulls) @ rng.normal(size=(len(pulls), _SAMPLES)))
        values, draws = (complete.converted(each, fit.unknowns) for each in (fit.values, errors))
        count, amounts = fit.unknowns.amounts(fit.values).shape[1], complete.amounts(draws)
        amounts[:] = rng.normal(size=amounts.shape)
        amounts[:, :count] = fit.unknowns.amounts(errors)
        complete.amounts(values)[:, :count] = fit.unknowns.amounts(fit.values)
        return cls(learnt, values, draws)

    def at(self, site: Site, points: np.ndarray) -> tuple[Equations, np.ndarray]:
        """The equations of an agent that faces along x, y and z at each point, and their errors."""
        count = 3 * len(points)
        poses = Poses(
            np.repeat(points, 3, axis=0), np.tile(_FACING, (len(points), 1, 1)), np.ones((count, 1))
        )
        frames = Frames.of(np.zeros(count), np.zeros((count, len(site.channels))), *poses[:2])
        equations = Equations(site, poses, frames, self.learnt.fit.parts)
        return equations, self.learnt.complete.slopes(self.values, equations).times(self.draws)


def with_errors(site: Site, doubts: Doubts, room: Room, kept: Site | None) -> Site:
    """The site with an error map or, where one number does as well, a raised `model_error`.

    If it has `kept` the field of another site, it also has that one's errors.
    """
    fit, has_sources = doubts.learnt.fit, doubts.learnt.complete.patterns is not None
    origin, steps, counts = _grid(room, fit.poses.positions[fit.screening.good_frames])
    points = (origin + np.indices(counts.tolist()).reshape(3, -1).T * steps).clip(*room.coil)
    facing = Poses(points, _FACING, np.ones(1)).orientations(site)
    old = Coupling(kept or replace(site, error_map=None)).errors(points[:, None], facing)
    local = np.maximum(old.field, site.model_error)
    if has_sources:
        noise = _held_out_noise(doubts.learnt)
        held_out = local_model_errors(fit, noise, doubts.learnt.errors, points, 0.75)[:, None]
        local = np.maximum(held_out, old.field * (kept is not None))
        if kept is None:
            stds = noise.stds.reshape(len(site.ids), -1)[:, 0]
            site = with_anchors(site, noise_std=np.maximum(stds, site.stacked("noise_std")))
    chunks = np.array_split(
        np.arange(len(points)), 1 + 3 * len(points) * fit.stds.shape[1] // _READINGS_AT_ONCE
    )
    usable = np.count_nonzero(fit.screening.kept, axis=0) > 0
    parts = [
        _split(usable, local[rows], has_sources and not kept, *doubts.at(site, points[rows]))
        for rows in chunks
    ]
    errors, shifts, turns, shares, totals = map(np.concatenate, zip(*parts, strict=True))
    unexplained = unexplained_motion(fit, doubts.learnt.errors) * (not has_sources)
    is_even = not (has_sources or unexplained.any() or kept)
    if is_even and np.percentile(shares, 75) < _NOTABLE:
        return replace(site, model_error=_limited(np.percentile(totals, 75)))
    if has_sources:
        shifts *= 1 + (_BLIND**2 - 1) * np.mean(~fit.frames.placed)
    least = _limited(errors.min())
    variances, directions = np.linalg.eigh(shifts + old.shift[:, 0] + unexplained[0] * np.eye(3))
    roots = directions * np.sqrt(variances.clip(0))[:, None] @ directions.swapaxes(1, 2)
    added = np.sqrt((errors**2 - least**2).clip(0))
    nodes = np.column_stack(
        [
            added,
            roots[(slice(None), *np.triu_indices(3))],
            np.sqrt(turns + old.turn[:, 0] + unexplained[1]),
        ]
    )
    return replace(
        site,
        model_error=least,
        error_map=ErrorMap(origin, np.diag(steps), _rounded(nodes).reshape(*counts, -1)),
    )


def _grid(room: Room, visited: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Origin, steps and counts. A drive gets a layer of nodes at its own height."""
    low, sides = room.coil[0].copy(), np.ptp(room.coil, axis=0)
    cell = _CELL * room.spacing
    while np.prod(np.ceil(sides / cell) + 2) > _MOST_NODES:
        cell *= 1.1
    cells = np.ceil(sides / cell).clip(1)
    steps = np.maximum(sides / cells, cell / 10)
    lowest, height, highest = np.percentile(visited[:, 2], [10, 50, 90])
    if highest - lowest < cell / 10 and (below := (low[2] - height) % steps[2]):
        low[2], cells[2] = low[2] - below, cells[2] + 1
    return low, steps, cells.astype(int) + 1


def _held_out_noise(learnt: Learnt) -> Noise:
    fit = learnt.fit
    freedom = fit.screening.freedom * fit.screening.kept
    errors = Errors(learnt.errors, fit.equations.strengths * fit.roughness, freedom)
    return fit_noise(
        errors, fit.noise, fit.site.stacked("noise_std"), fit.noise.stds.max(), gaussian
    )


def _split(
    usable: np.ndarray, local: np.ndarray, is_held_out: bool, model: Equations, draws: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Parts the errors at each point into a shift and a turn, and the rest.

    One coil gives too few readings for that, so its shift and turn must fit all three axes. Returns
    the model error of the rest (T, 3), the shift's covariance (T, 3, 3), the turn's variance (T,),
    their variance over that of a fix (T,), and the model error of all (T, 3).
    """
    site, count = model.site, len(local)
    apart = 1 + 2 * site.body.has_twist
    scales = usable / np.repeat(site.per_channel("noise_std"), model.parts)
    powers = (model.strengths * scales).reshape(count, 3, -1) ** 2
    columns = np.dstack([model.by_motion / np.repeat([1, site.size], 3), draws]) * scales[:, None]
    errors = totals = local
    for step in range(3):
        weights = (1 + errors[..., None] ** 2 * powers).reshape(3 * count, -1) ** -0.5
        left = model.projection(weights * scales).left_of(columns * weights[..., None])
        left = left.reshape(count, apart, -1, left.shape[2])
        slopes, rest = left[..., :6], left[..., 6:]
        covariance = np.linalg.pinv(slopes.swapaxes(2, 3) @ slopes, 1e-12, hermitian=True)
        moves = covariance @ (slopes.swapaxes(2, 3) @ rest)
        if step:
            rest -= slopes @ moves
        variances = (
            np.einsum("tars,tars->tar", rest, rest).ravel() / weights.ravel() ** 2 / _SAMPLES
        )
        errors = _as_model_error(local, powers, variances.reshape(powers.shape), is_held_out)
        totals = totals if step else errors
    shifts = (moves[:, :, :3] @ moves[:, :, :3].swapaxes(2, 3)).mean(axis=1) / _SAMPLES
    turns = (moves[:, :, 3:] ** 2).mean(axis=(1, 2, 3)) / site.size**2
    ratios = (moves**2).mean(axis=3).reshape(count, apart, 2, 3).sum(axis=3)
    ratios /= np.einsum("taii->tai", covariance).reshape(count, apart, 2, 3).sum(axis=3)
    shares = ratios.mean(axis=1)[:, : 1 + site.body.has_twist].max(axis=1) * apart / 3
    return errors, shifts, turns, np.nan_to_num(shares), totals


def _as_model_error(
    local: np.ndarray, powers: np.ndarray, variances: np.ndarray, is_held_out: bool
) -> np.ndarray:
    """(T, 3): `local`, raised to the likeliest error of the readings, which are in noise units.

    Where the path went, held-out errors in `local` already hold most of what the variances show.
    """
    added = np.zeros((len(local), 3, 1))
    for _ in range(8):
        weights = powers / (1 + (local[..., None] ** 2 + added) * powers) ** 2
        added = (weights * variances).sum(axis=2, keepdims=True) / (
            (weights * powers).sum(axis=2, keepdims=True) + 1e-300
        )
    shown = local**2
    return np.sqrt(shown + added[..., 0] - is_held_out * np.minimum(shown, added[..., 0])).clip(
        max=MOST_MODEL_ERROR
    )


def _limited(error: float) -> float:
    return float(np.clip(error, LEAST_MODEL_ERROR, MOST_MODEL_ERROR))


def _rounded(values: np.ndarray) -> np.ndarray:
    """To three digits, which keeps the file short."""
    return np.array([float(f"{value:.3g}") for value in values.ravel()]).reshape(values.shape)
