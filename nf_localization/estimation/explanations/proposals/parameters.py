"""Proposes numbers that the site lacks: a common gain, its drift, offsets, delays and gains.

Each changes the readings linearly. It is fitted by Gauss-Newton with the poses projected out.
That is cheap enough to do for each fold, so every frame can serve as held out.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nf_localization.estimation.explanations.frames import Frames
from nf_localization.estimation.explanations.hypothesis import FOLDS, Fit, Hypothesis
from nf_localization.estimation.explanations.trial import ROUGH, Outcome
from nf_localization.model import Site

EACH_ANCHORS = ("offsets", "delays", "gains")
_MOST_FITTED = 100  # anchors; a number for each of more would take seconds to fit


class Parameters:
    """Works on signed readings, which rough poses give for every kind of site."""

    def __init__(self, site: Site, frames: Frames, rough: Outcome) -> None:
        """The frames follow each other in time, and are complex for I/Q."""
        if site.amplitudes != "signed":
            turns = (rough.moments[1:] * rough.moments[:-1]).sum(axis=1)
            signs = np.cumprod(np.copysign(1.0, np.append(1.0, turns)))
            rough = rough._replace(moments=rough.moments * signs[:, None])
        self._site, self._frames, self._rough = site, frames, rough
        signed = Hypothesis.of(replace(site, amplitudes="signed"), frames)
        self._signed = replace(signed, is_cross_validated=True)
        turns = self._turns_to_signed(frames.readings, rough)
        slopes = np.gradient((frames.readings * turns).real, frames.t, axis=0) * turns.conj()
        self._slopes = np.where(np.isfinite(slopes), slopes, 0)
        self._readings = frames.readings - site.stacked("delay") * self._slopes
        self._fits: dict[str, Fit] = {}
        self.as_claimed = self._solved(self._readings, rough, 0.0)

    def __call__(self, _: Fit) -> Iterator[Fit]:
        """These do not compose: along a short path, two of them would fit anything."""
        if not self._site.free_gain:
            yield from map(self.fitted, ("common gain", "drifting gain"))
        if len(self._site.anchors) <= _MOST_FITTED:
            yield from map(self.fitted, EACH_ANCHORS)

    def fitted(self, name: str) -> Fit:
        """The model error falls from step to step, as the poses improve."""
        if name not in self._fits:
            effects, poses = np.nan_to_num(self._effects(name)), self._rough
            values, readings = np.zeros((FOLDS, effects.shape[-1])), self._readings
            folds = np.arange(len(effects)) % FOLDS
            for error in (ROUGH, ROUGH / 5, 0.0):
                turns = self._turns_to_signed(readings, poses)
                fit = self._solved(readings, poses, error)
                values = _refitted(fit, np.nan_to_num(effects * turns[..., None]).real, values)
                readings = self._readings - np.einsum("mnk,mk->mn", effects, values[folds])
                poses = fit.poses
            self._fits[name] = self._solved(readings, poses, 0.0, {name: values.mean(axis=0)})
        return self._fits[name]

    def _effects(self, name: str) -> np.ndarray:
        """(M, N, K): what a unit of each value adds to the readings. A gain is a share of them."""
        readings, own = self._readings[..., None], np.eye(len(self._site.anchors))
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
        start: Outcome,
        error: float,
        causes: dict[str, np.ndarray] | None = None,
    ) -> Fit:
        signed = (readings * self._turns_to_signed(readings, start)).real
        frames = replace(self._frames, readings=signed)
        return Fit(replace(self._signed, frames=frames, error=error, causes=causes or {}), start)

    def _turns_to_signed(self, readings: np.ndarray, poses: Outcome) -> np.ndarray:
        """(M, N): the signs or phasors that make the readings agree with those of the poses."""
        site = self._site
        if site.amplitudes == "signed":
            return np.ones(readings.shape)
        model = self._signed.trial.coupling.linearised(*poses)
        if site.amplitudes == "magnitude":
            return np.copysign(1.0, model.readings)
        undone = np.exp(-1j * site.stacked("phase"))
        stds = np.hypot(site.stacked("noise_std"), ROUGH / 5 * model.strengths)
        carriers = np.nansum(model.readings / stds**2 * readings * undone, axis=1, keepdims=True)
        return undone * np.exp(-1j * np.angle(carriers))


def _refitted(fit: Fit, effects: np.ndarray, values: np.ndarray) -> np.ndarray:
    """One step of each fold's values (FOLDS, K), on the other folds' frames."""
    site, folds = fit.hypothesis.site, np.arange(len(effects)) % FOLDS
    by_moment = fit.model.by_moment if site.free_gain else fit.model.by_turn
    weights = (np.isfinite(fit.readings) / fit.stds)[..., None]
    jacobians, columns = (
        np.nan_to_num(np.dstack(each) * weights)
        for each in ([fit.model.by_position, by_moment], [effects, fit.readings - fit.fields])
    )
    basis = np.linalg.svd(jacobians, full_matrices=False)[0][..., : site.unknowns]
    columns -= basis @ (basis.swapaxes(1, 2) @ columns)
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
