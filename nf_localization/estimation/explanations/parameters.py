"""Explanations by numbers that the site lacks: a common gain, offsets, delays, each anchor's gain.

Each changes the readings linearly. It is fitted by Gauss-Newton with the poses projected out.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nf_localization.estimation.explanations.trial import ROUGH, Outcome, Trial
from nf_localization.model import Coupling, Site

_ERRORS = (ROUGH, ROUGH / 5, 0.0)  # the model error of each step, as the poses improve
_DRIFT_HELPS = 0.9  # of the misfit; a rate that is not there lowers it by under 2%
_RIDGE = 1e-6


class Fitted(NamedTuple):
    misfit: float  # at the site's own model error
    values: np.ndarray  # (K, N) if each anchor has its own, or else (K,)
    outcome: Outcome


class Parameters:
    """Works on signed readings, which the rough poses give for every kind of site."""

    def __init__(self, site: Site, clocks: np.ndarray, frames: np.ndarray, rough: Outcome) -> None:
        """`frames` are usable, and complex for I/Q."""
        self._site, self._coupling, self._samples = site, Coupling(site), (clocks, frames)
        self._trial = Trial(replace(site, amplitudes="signed"))
        if site.amplitudes != "signed":
            turns = (rough.moments[1:] * rough.moments[:-1]).sum(axis=1)
            signs = np.cumprod(np.copysign(1.0, np.append(1.0, turns)))
            rough = rough._replace(moments=rough.moments * signs[:, None])
        self._rough, self._ages = rough, clocks - clocks[-1]
        self._turns = self._turns_to_signed(frames)
        signed = (frames * self._turns).real
        self._slopes = np.nan_to_num(np.gradient(signed, clocks, axis=0))
        self._readings = signed - site.stacked("delay") * self._slopes
        self.as_claimed = self._trial.run(self._readings, 0.0, rough)

    def common_gain(self) -> Fitted:
        """The share of the newest readings that is too much and, if that helps, its rate."""
        effects = np.stack([self._readings, self._readings * self._ages[:, None]], axis=-1)
        steady, drifting = self._fit(effects[..., :1]), self._fit(effects)
        return drifting if drifting.misfit < _DRIFT_HELPS * steady.misfit else steady

    def offsets(self) -> Fitted:
        """They can exceed a weak reading, so its sign is chosen again from the better poses."""
        fitted = self._offsets()
        for _ in range(0 if self._site.amplitudes == "signed" else 2):
            fitted = Parameters(self._site, *self._samples, fitted.outcome)._offsets()
        return fitted

    def _offsets(self) -> Fitted:
        parts = [self._turns.real, -self._turns.imag][: 1 + np.iscomplexobj(self._turns)]
        return self._fit_each(parts)

    def delays(self) -> Fitted:
        return self._fit_each([self._slopes])

    def gains(self) -> Fitted:
        return self._fit_each([self._readings])

    def _turns_to_signed(self, frames: np.ndarray) -> np.ndarray:
        site, rough = self._site, self._rough
        if site.amplitudes == "signed":
            return np.ones(frames.shape)
        fields, _ = self._coupling.fields(rough.positions)
        predicted = (fields * rough.moments[:, None]).sum(axis=-1)
        if site.amplitudes == "magnitude":
            return np.copysign(1.0, predicted)
        undone = np.exp(-1j * site.stacked("phase"))
        weights = predicted / self._stds(fields, rough, ROUGH / 5) ** 2
        carriers = np.nansum(weights * frames * undone, axis=1, keepdims=True)
        return undone * np.exp(-1j * np.angle(carriers))

    def _fit_each(self, effects: list[np.ndarray]) -> Fitted:
        own = np.eye(len(self._site.anchors))
        fitted = self._fit(np.concatenate([e[..., None] * own for e in effects], axis=-1))
        return fitted._replace(values=fitted.values.reshape(len(effects), -1))

    def _fit(self, effects: np.ndarray) -> Fitted:
        """`effects` (M, N, K) is what a unit of each parameter adds to the readings."""
        effects, outcome = np.nan_to_num(effects), self._rough
        values, readings = np.zeros(effects.shape[-1]), self._readings
        for error, next_error in zip(_ERRORS, (*_ERRORS[1:], 0.0), strict=True):
            values = values + self._step(effects, readings, outcome, error)
            readings = self._readings - effects @ values
            outcome = self._trial.run(readings, next_error, outcome)
        return Fitted(outcome.misfit, values, outcome)

    def _step(
        self, effects: np.ndarray, readings: np.ndarray, at: Outcome, error: float
    ) -> np.ndarray:
        fields, gradients = self._coupling.fields(at.positions)
        weights = np.isfinite(readings) / self._stds(fields, at, error)
        by_moment = fields if self._site.free_gain else np.cross(fields, at.moments[:, None])
        jacobians = np.concatenate(
            [(gradients @ at.moments[:, None, :, None])[..., 0], by_moment], 2
        )
        misfits = readings - (fields * at.moments[:, None]).sum(axis=-1)
        columns = np.concatenate([effects, misfits[..., None]], axis=-1)
        jacobians, columns = (np.nan_to_num(x * weights[..., None]) for x in (jacobians, columns))
        basis = np.linalg.svd(jacobians, full_matrices=False)[0][..., : self._site.unknowns]
        columns -= basis @ (basis.transpose(0, 2, 1) @ columns)
        squares = (columns[..., -1] ** 2).sum(axis=1)
        columns /= np.sqrt(squares + np.median(squares) + 1.0)[:, None, None]  # Cauchy's weights
        flat = columns.reshape(-1, columns.shape[-1])
        normal = flat[:, :-1].T @ flat
        ridge = np.diag(_RIDGE * np.diag(normal) + 1e-300)
        return np.linalg.solve(normal[:, :-1] + ridge, normal[:, -1])

    def _stds(self, fields: np.ndarray, at: Outcome, error: float) -> np.ndarray:
        shares = np.maximum(
            self._coupling.errors(np.nan_to_num(at.positions), at.moments).field, error
        )
        sizes = (shares * np.linalg.norm(at.moments, axis=1))[:, None]
        return np.hypot(self._site.stacked("noise_std"), sizes * np.linalg.norm(fields, axis=-1))
