"""What a calibration has determined, how well, and what that means for new frames."""

import numpy as np
from scipy.linalg import orth
from scipy.optimize import minimize_scalar

from nf_localization.estimation.calibration.fit.equations import Equations
from nf_localization.estimation.calibration.fit.noise import LEAST_MODEL_ERROR
from nf_localization.estimation.calibration.fit.poses import Poses
from nf_localization.estimation.calibration.fit.survey import Survey
from nf_localization.model import Site

_UNDETERMINED = 0.5  # of the survey's variance is left
_CLEARLY_OFF = 3.0  # sigmas of the survey
_TRIAL_READINGS = 50_000


class Uncertainty:
    """The posterior of the fitted offsets, in sigmas of the survey.

    Shifting, turning or scaling the whole site changes no reading of a coil at unknown poses, so
    only the survey fixes those *gauge* directions. `covariance` is that of the rest.
    """

    def __init__(self, survey: Survey, information: np.ndarray, all_placed: bool) -> None:
        self._survey, fitted = survey, survey.fitted.ravel()
        strengths, directions = np.linalg.eigh(information[np.ix_(fitted, fitted)])
        total = directions / (1 + strengths.clip(0)) @ directions.T
        possible = [not all_placed] * 7 + [survey.site.agent_gain == "free"]
        motions = _whole_site_motions(survey)[fitted] * possible
        basis = orth(motions)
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
        return np.sqrt(np.einsum("nii->ni", self._blocks()).clip(0)) * self._survey.sigmas

    def undetermined(self, offsets: np.ndarray) -> np.ndarray:
        """(N, 6): the parameters that are known little better than the survey gave them.

        They are taken worst first, each as if those before were exact. Where the readings give only
        a combination of parameters, one of them then stays free to match it.
        """
        covariance, fitted = self.covariance.copy(), self._survey.fitted
        candidates = np.abs(offsets[fitted]) < _CLEARLY_OFF
        found = np.zeros(len(covariance), bool)
        while (variances := np.diag(covariance) * candidates).max() > _UNDETERMINED:
            worst = variances.argmax()
            covariance -= np.outer(covariance[worst], covariance[worst]) / variances[worst]
            found[worst] = True
        result = fitted.copy()
        result[fitted] = found
        return result

    def model_error(self, site: Site, offsets: np.ndarray) -> float:
        """The site's model error, raised to cover the anchors' errors anywhere in the bounds."""
        rng, count = np.random.default_rng(0), _TRIAL_READINGS // len(site.anchors)
        axes = rng.normal(size=(count, 3))
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        positions = rng.uniform(site.bounds[0], site.bounds[1], (count, 3))
        poses = Poses(positions, axes, np.zeros((count, 6), bool))
        equations = Equations(site, poses, np.zeros((count, len(site.anchors))))
        slopes = equations.by_anchor(self._survey.hinges(offsets)) * self._survey.sigmas
        usable, noise_stds = self._survey.fitted.any(axis=1), site.stacked("noise_std")
        added = np.einsum("mni,nij,mnj->mn", slopes, self._blocks(), slopes, optimize=True)
        powers = ((equations.strengths / noise_stds) ** 2)[:, usable]
        real = 1 + site.model_error**2 * powers + (added / noise_stds**2)[:, usable]

        def divergence(log_error: float) -> float:
            stated = 1 + np.exp(2 * log_error) * powers
            return float((np.log(stated) + real / stated).mean())

        limits = np.log([max(site.model_error, LEAST_MODEL_ERROR), 0.99])
        return float(np.exp(minimize_scalar(divergence, bounds=limits).x))

    def _blocks(self) -> np.ndarray:
        """(N, 6, 6): each anchor's own covariance."""
        fitted = self._survey.fitted.ravel()
        full = np.zeros((len(fitted), len(fitted)))
        full[np.ix_(fitted, fitted)] = self.covariance
        return np.einsum("ninj->nij", full.reshape(len(fitted) // 6, 6, -1, 6))


def _whole_site_motions(survey: Survey) -> np.ndarray:
    """(6N, 8): the offsets of a unit shift (3), turn (3) and growth, and of a common gain."""
    arms = survey.site.stacked("position") - survey.site.bounds.mean(axis=0)
    motions = np.zeros((len(arms), 6, 8))
    motions[:, 1:4, :3] = np.eye(3)
    motions[:, 1:4, 3:6] = np.cross(np.eye(3), arms[:, None]).swapaxes(1, 2)
    motions[:, 4:, 3:6] = survey.hinges(np.zeros((len(arms), 6))).swapaxes(1, 2)
    motions[:, 1:4, 6] = arms
    motions[:, 0, 6:] = 3, 1
    return (motions / survey.sigmas[:, None]).reshape(-1, 8)
