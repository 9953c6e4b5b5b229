"""What a calibration has determined of the anchors, and how well."""

import numpy as np
from scipy.linalg import orth

from nf_localization.estimation.calibration.fit.adjustment import Adjustment
from nf_localization.estimation.calibration.fit.survey import BLUNDER, Survey

_UNDETERMINED = 0.5  # of the survey's variance is left: the frames say less than it does


class Uncertainty:
    """The posterior of the fitted departures, in sigmas of the survey.

    Shifting, turning or scaling the whole site changes no reading of a coil at unknown poses, so
    only the survey fixes those *gauge* directions. `covariance` is that of the rest.
    """

    def __init__(self, fit: Adjustment) -> None:
        self._survey = survey = fit.unknowns.survey
        self._fitted = fit.unknowns.departures(fit.free).copy()
        fitted, all_placed = self._fitted.ravel(), bool(fit.frames.placed.all())
        indices = fit.unknowns.departures(np.arange(len(fit.values)))[self._fitted]
        posterior = fit.system.posterior(fit.prior_weights(0 * fit.values))
        total = posterior.times(1.0 * (np.arange(len(fit.values))[:, None] == indices))[indices]
        possible = [not all_placed] * 7 + [survey.site.free_gain]
        motions = _whole_site_motions(survey)[fitted] * possible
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
        """(N, 7), in the parameters' own units. 0 for those that were not fitted."""
        return np.sqrt(np.einsum("nii->ni", self._blocks()).clip(0)) * self._survey.sigmas

    def undetermined(self, departures: np.ndarray) -> np.ndarray:
        """(N, 7): the parameters that are known little better than the survey gave them.

        They are taken worst first, each as if those before were exact. Where the readings give only
        a combination of parameters, one of them then stays free to match it.
        """
        covariance, fitted = self.covariance.copy(), self._fitted
        candidates = np.abs(departures[fitted]) < BLUNDER
        found = np.zeros(len(covariance), bool)
        while (variances := np.diag(covariance) * candidates).max(initial=0) > _UNDETERMINED:
            worst = variances.argmax()
            covariance -= np.outer(covariance[worst], covariance[worst]) / variances[worst]
            found[worst] = True
        result = fitted.copy()
        result[fitted] = found
        return result

    def _blocks(self) -> np.ndarray:
        """(N, 7, 7): each anchor's own covariance."""
        fitted = self._fitted.ravel()
        full = np.zeros((len(fitted), len(fitted)))
        full[np.ix_(fitted, fitted)] = self.covariance
        return np.einsum("ninj->nij", full.reshape(len(fitted) // 7, 7, -1, 7))


def _whole_site_motions(survey: Survey) -> np.ndarray:
    """(7N, 8): the departures of a unit shift (3), turn (3) and growth, and of a common gain."""
    arms = survey.site.stacked("position") - survey.site.bounds.mean(axis=0)
    motions = np.zeros((len(arms), 7, 8))
    motions[:, 1:4, :3] = np.eye(3)
    motions[:, 1:4, 3:6] = np.cross(np.eye(3), arms[:, None]).swapaxes(1, 2)
    motions[:, 4:6, 3:6] = survey.hinges.swapaxes(1, 2)
    motions[:, 1:4, 6] = arms
    motions[:, 0, 6:] = 3, 1
    return (motions / survey.sigmas[:, None]).reshape(-1, 8)
