"""Proposes numbers that the site lacks: a common gain, its drift, offsets, delays and gains.

Each changes the readings linearly. It is fitted by Gauss-Newton with the poses projected out.
That is cheap enough to do for each fold, so every frame can serve as held out.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nf_localization.estimation.explanations.equations import Equations
from nf_localization.estimation.explanations.frames import Frames
from nf_localization.estimation.explanations.hypothesis import FOLDS, Fit, Hypothesis
from nf_localization.estimation.explanations.poses import Poses
from nf_localization.estimation.explanations.trial import ROUGH
from nf_localization.model import Site

EACH_ANCHORS = ("offsets", "delays", "gains")
_MOST_FITTED = 100  # anchors; a number for each of more would take seconds to fit


class Parameters:
    """The frames follow each other in time, and have `rough` poses."""

    def __init__(self, site: Site, frames: Frames, rough: Poses) -> None:
        self._site, self._frames, self._rough = site, frames, rough
        self._hypothesis = replace(Hypothesis.of(site, frames), is_cross_validated=True)
        turns = Equations(site, rough, frames).turns
        if site.amplitudes != "signed" and not site.body.has_twist:  # the axis may flip
            flips = np.append(1.0, (rough.moments[1:] * rough.moments[:-1]).sum(axis=1))
            turns = turns * np.cumprod(np.copysign(1.0, flips))[:, None]
        slopes = np.gradient(frames.readings * turns.conj(), frames.t, axis=0) * turns
        slopes = slopes if site.amplitudes == "iq" else slopes.real
        self._slopes = np.where(np.isfinite(slopes), slopes, 0)
        self._readings = frames.readings - site.per_channel("delay") * self._slopes
        self._fits: dict[str, Fit] = {}
        self.as_claimed = self._solved(self._readings, rough, 0.0)

    def __call__(self, _: Fit) -> Iterator[Fit]:
        """These do not compose: along a short path, two of them would fit anything."""
        if not self._site.free_gain:
            yield from map(self.fitted, ("common gain", "drifting gain"))
        if len(self._site.body.coils) > 1:
            yield self.fitted("coil gains")
        if len(self._site.anchors) <= _MOST_FITTED:
            yield from map(self.fitted, EACH_ANCHORS)

    def fitted(self, name: str) -> Fit:
        """The model error falls from step to step, as the poses improve."""
        if name not in self._fits:
            effects, poses = np.nan_to_num(self._effects(name)), self._rough
            values, readings = np.zeros((FOLDS, effects.shape[-1])), self._readings
            folds = np.arange(len(effects)) % FOLDS
            for error in (ROUGH, ROUGH / 5, 0.0):
                fit = self._solved(readings, poses, error)
                values = _refitted(fit, effects, values)
                readings = self._readings - np.einsum("mnk,mk->mn", effects, values[folds])
                poses = fit.poses
            self._fits[name] = self._solved(readings, poses, 0.0, {name: values.mean(axis=0)})
        return self._fits[name]

    def _effects(self, name: str) -> np.ndarray:
        """(M, C, K): what a unit of each value adds to the readings. A gain is a share of them."""
        readings, anchors = self._readings[..., None], len(self._site.anchors)
        own = np.repeat(np.eye(anchors), len(self._site.body.coils), axis=0)
        if name == "coil gains":
            return readings * np.tile(np.eye(len(self._site.body.coils)), (anchors, 1))
        if name == "offsets":
            own = np.hstack([own, 1j * own]) if self._site.amplitudes == "iq" else own
            return np.broadcast_to(own, (len(readings), *own.shape))
        if name == "drifting gain":
            return readings * np.vander(self._frames.t - self._frames.t[-1], 2, True)[:, None]
        if name == "delays":
            return self._slopes[..., None] * own
        return readings * own if name == "gains" else readings

    def _solved(
        self,
        readings: np.ndarray,
        start: Poses,
        error: float,
        causes: dict[str, np.ndarray] | None = None,
    ) -> Fit:
        frames = replace(self._frames, readings=readings)
        return Fit(
            replace(self._hypothesis, frames=frames, error=error, causes=causes or {}), start
        )


def _refitted(fit: Fit, effects: np.ndarray, values: np.ndarray) -> np.ndarray:
    """One step of each fold's values (FOLDS, K), on the other folds' frames."""
    model, folds = fit.equations, np.arange(len(effects)) % FOLDS
    stds = np.repeat(fit.stds.swapaxes(1, 2).reshape(len(effects), -1), model.parts, axis=1)
    weights = np.nan_to_num(model.valid / stds)
    slopes = np.nan_to_num(model.rows(effects * model.turns.conj()[..., None]))
    projection = model.projection(weights)
    columns = np.dstack([projection.left_of(slopes * weights[..., None]), projection.residuals])
    squares = (columns[..., -1] ** 2).sum(axis=1)
    columns /= np.sqrt(squares + np.median(squares) + 1.0)[:, None, None]  # Cauchy's weights
    columns[..., -1] += np.einsum("mnk,mk->mn", columns[..., :-1], values[folds])
    refitted = []
    for fold in range(FOLDS):
        flat = columns[folds != fold].reshape(-1, columns.shape[-1])
        normal = flat[:, :-1].T @ flat
        ridge = np.diag(1e-6 * np.diag(normal) + 1e-300)
        refitted.append(np.linalg.solve(normal[:, :-1] + ridge, normal[:, -1]))
    return np.array(refitted)
