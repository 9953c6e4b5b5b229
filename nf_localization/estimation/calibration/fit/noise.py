"""Splits the errors of the readings into `noise_std` and `model_error`."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

LEAST_MODEL_ERROR = 1e-5  # keeps the weights within what double precision can eliminate
MOST_MODEL_ERROR = 0.9  # a site takes only values below 1
_OWN_NOISE = 4.0  # sigmas for an anchor's own noise; at 4.5, steel floors came out worse
_CAUCHY_SCALE = 0.612  # of the Cauchy distribution that best fits a standard normal one

Loss = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From squared errors over variances, to twice the negative log-likelihood and its log-slope."""


def gaussian(ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return ratios, ratios


def cauchy(ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Finds the scale of the good errors as long as they are most of them."""
    scaled = ratios / _CAUCHY_SCALE**2
    return 2 * np.log1p(scaled), 2 * scaled / (1 + scaled)


@dataclass(frozen=True)
class Noise:
    stds: np.ndarray  # (R,)
    model_error: float

    def of(self, strengths: np.ndarray) -> np.ndarray:
        """The standard deviations (M, R) of readings in fields of these strengths."""
        return np.hypot(self.stds, self.model_error * strengths)


@dataclass(frozen=True)
class Errors:
    """Errors (M, R) of readings, the strengths of their fields, and their degrees of freedom."""

    values: np.ndarray
    strengths: np.ndarray
    freedom: np.ndarray


def fit_noise(
    errors: Errors, start: Noise, surveyed: np.ndarray, floor: float, loss: Loss
) -> Noise:
    """Restricted maximum likelihood, with noise no lower than `floor`.

    The anchors share one factor on their `surveyed` noise (N,), but for those that clearly differ.
    """
    width = len(start.stds) // len(surveyed)
    surveyed, groups = np.repeat(surveyed, width), np.zeros(len(start.stds), int)
    shared = _Likelihood(errors, surveyed, groups, loss).maximum(start, floor)
    variances = shared.of(errors.strengths) ** 2
    shares = shared.stds**2 / variances
    excess, spread = (
        (errors.freedom * shares * each).sum(axis=0).reshape(-1, width).sum(axis=1)
        for each in (loss(errors.values**2 / variances)[1] - 1, 2 * shares)
    )
    if not (differs := excess**2 > _OWN_NOISE**2 * spread).any():
        return shared
    groups = np.repeat(np.cumsum(differs) * differs, width)
    return _Likelihood(errors, surveyed, groups, loss).maximum(shared, floor)


@dataclass(frozen=True)
class _Likelihood:
    """The unknowns are logarithms: of the model error, and of each group's factor on its noise."""

    errors: Errors
    surveyed: np.ndarray
    groups: np.ndarray
    loss: Loss

    def maximum(self, start: Noise, floor: float) -> Noise:
        count = self.groups.max() + 1
        # From above: a term that is far too small has no slope to climb back on.
        factor = np.log(np.median(start.stds / self.surveyed))
        guess = np.array([np.log(3 * start.model_error), *[factor + 1] * count])
        lowest = np.log(floor / self.surveyed.max())
        limits = [np.log([LEAST_MODEL_ERROR, MOST_MODEL_ERROR]), *[(lowest, lowest + 60)] * count]
        with warnings.catch_warnings():  # SciPy 1.11 reports steps that pass a limit by rounding
            warnings.filterwarnings("ignore", "Values in x were outside bounds", RuntimeWarning)
            found = minimize(self._cost, guess, jac=True, bounds=limits, method="SLSQP", tol=1e-7)
        return self._noise(found.x)

    def _noise(self, logs: np.ndarray) -> Noise:
        return Noise(self.surveyed * np.exp(logs[1:][self.groups]), float(np.exp(logs[0])))

    def _cost(self, logs: np.ndarray) -> tuple[float, np.ndarray]:
        """A slight pull keeps the surveyed noise where the model error hides the real one."""
        noise, freedom = self._noise(logs), self.errors.freedom
        by_model = (noise.model_error * self.errors.strengths / noise.stds) ** 2
        losses, slopes = self.loss((self.errors.values / noise.stds) ** 2 / (1 + by_model))
        cost = (
            freedom * (np.log1p(by_model) + 2 * np.log(noise.stds / self.surveyed) + losses)
        ).sum()
        pulls = 2 * freedom * (1 - slopes) / (1 + by_model)
        departures = np.hypot(logs[1:], 0.1)
        by_factor = np.bincount(self.groups, pulls.sum(axis=0)) + 2 * logs[1:] / departures
        gradient = np.array([(pulls * by_model).sum(), *by_factor])
        return (cost + 2 * departures.sum()) / freedom.sum(), gradient / freedom.sum()
