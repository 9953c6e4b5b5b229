"""What a calibration has determined of the anchors, and how well."""

import numpy as np
from scipy.linalg import orth

from nf_localization.estimation.calibration.fit.adjustment import Adjustment
from nf_localization.estimation.calibration.fit.survey import BLUNDER, Survey
from nf_localization.model.directions import tangents

_UNDETERMINED = 0.5  # of the survey's variance is left: the frames say less than it does


class Uncertainty:
    """The posterior of the fitted departures, in sigmas of the survey.

    Shifting, turning or scaling the whole site changes no reading of a coil at unknown poses, so
    only the survey fixes those *gauge* directions. `covariance` is that of the rest.
    """

    def __init__(self, fit: Adjustment) -> None:
        self._unknowns, survey = fit.unknowns, fit.unknowns.survey
        self._fitted = fit.free & fit.unknowns.marks("gain", "position", "axis")
        fitted, indices = (
            fit.unknowns.departures(self._fitted)[:, :6].ravel(),
            np.flatnonzero(self._fitted),
        )
        posterior = fit.system.posterior(fit.prior_weights(0 * fit.values))
        coils = fit.unknowns.coils(np.arange(len(fit.values))).ravel()
        columns = posterior.times(
            1.0 * (np.arange(len(fit.values))[:, None] == np.append(indices, coils))
        )
        total, of_coils = (
            columns[indices, : len(indices)],
            columns[coils, len(indices) :].diagonal(),
        )
        self.coil_sigmas = np.sqrt(of_coils * fit.free[coils]).reshape(-1, 6) * survey.sigmas[:6]
        possible = [not fit.frames.placed.all()] * 7 + [survey.site.free_gain]
        is_whole = survey.fitted.any(axis=1).mean() > 0.5  # or else the others fix the gauge
        motions = _whole_site_motions(survey)[fitted] * possible * is_whole
        basis = orth(motions) if motions.size else motions
        left, mixtures = np.linalg.eigh(basis.T @ total @ basis)
        gauge = basis @ mixtures[:, left > _UNDETERMINED]
        shared = total @ gauge
        self.covariance = total - shared @ np.linalg.solve(gauge.T @ shared, shared.T)
        amounts = np.linalg.pinv(motions)
        variances = np.diag(amounts @ (total - self.covariance) @ amounts.T).clip(0)
        self.frame_shift = float(np.sqrt(variances[:3].sum()))
        self.frame_turn = float(np.sqrt(variances[3:6].sum()))

    @property
    def sigmas(self) -> np.ndarray:
        """(N, 6), in the parameters' own units. 0 for those that were not fitted."""
        variances = np.zeros(len(self._fitted))
        variances[self._fitted] = np.diag(self.covariance).clip(0)
        return (np.sqrt(self._unknowns.departures(variances)) * self._unknowns.survey.sigmas)[:, :6]

    def undetermined(self, values: np.ndarray) -> np.ndarray:
        """(D,): the values that are known little better than the survey gave them.

        They are taken worst first, each as if those before were exact. Where the readings give only
        a combination of parameters, one of them then stays free to match it.
        """
        covariance, fitted = self.covariance.copy(), self._fitted
        candidates = np.abs(values[fitted]) < BLUNDER
        found = np.zeros(len(covariance), bool)
        while (variances := np.diag(covariance) * candidates).max(initial=0) > _UNDETERMINED:
            worst = variances.argmax()
            covariance -= np.outer(covariance[worst], covariance[worst]) / variances[worst]
            found[worst] = True
        result = fitted.copy()
        result[fitted] = found
        return result


def _whole_site_motions(survey: Survey) -> np.ndarray:
    """(6N, 8): the departures of a unit shift (3), turn (3) and growth, and of a common gain."""
    arms = survey.site.stacked("position") - survey.site.bounds.mean(axis=0)
    motions = np.zeros((len(arms), 6, 8))
    motions[:, 1:4, :3] = np.eye(3)
    motions[:, 1:4, 3:6] = np.cross(np.eye(3), arms[:, None]).swapaxes(1, 2)
    motions[:, 4:6, 3:6] = tangents(survey.site.stacked("axis")).swapaxes(1, 2)
    motions[:, 1:4, 6] = arms
    motions[:, 0, 6:] = 3, 1
    return (motions / survey.sigmas[:6, None]).reshape(-1, 8)
