"""How well odometry explains the coil's path. Points of the plane are complex.

The path by odometry is laid onto the fixes by the best rotation and shift. What the filter can
learn is no mistake, so each path may also bend by those errors, at the price of their priors.
"""

import numpy as np

from nf_localization.estimation.tracking.motion import layout as state

_BENDS = [state.TURN_SCALE, state.CURVATURE, state.SCALE, state.SIDE_SCALE, state.CREEP]
_ROUGHNESS = 0.015  # of the path's RMS extent: what measured runs leave at the right clock offset
_HOPELESS = 130.0  # chi²: twice the mean for a window's 64 numbers, which noise never gives


class Window:
    """The coil's places (K,) at times `t`, with their variances along each axis.

    `walk` is the variance a second of the odometry's own random walk. `priors` are the
    filter's standard deviations, and `crawl` is the speed that may be creep.
    """

    def __init__(
        self, path: np.ndarray, walk: float, lever: complex, priors: np.ndarray, crawl: float
    ) -> None:
        self.t, coils, variances = path[:, 0].real, path[:, 1], path[:, 2].real
        extent, self.walk = float(coils.var()), walk
        elapsed = self.t - self.t[0]
        covariance = np.diag(variances + _ROUGHNESS**2 * extent)
        covariance += walk * np.minimum.outer(elapsed, elapsed)
        self._whitening = np.linalg.inv(np.linalg.cholesky(covariance)).T
        shift = self._whitening.sum(axis=0)
        self._whitening -= np.outer(self._whitening @ shift, shift / (shift @ shift))
        self._crawls = crawl * np.gradient(self.t)
        self.length = np.abs(np.diff(coils)).sum()
        self._coils, self._lever = coils @ self._whitening, lever
        self._priors = np.array([*priors[[*_BENDS, state.PIVOT_AHEAD, state.PIVOT_LEFT]], 1.0])

    def misfits(self, travel: np.ndarray, turn: np.ndarray) -> np.ndarray:
        """(C,), from 0 for a good fit to 1 for none. The sums (C, K) are each candidate's at `t`.

        The path is far from linear in the errors of its turns, so those take a second step.
        """
        turn, ahead = (each - each.mean(axis=1, keepdims=True) for each in (turn, travel.real))
        steps, errors = _changes(travel), np.zeros((len(turn), len(self._priors), 1))
        crawled = steps / (1 + np.abs(steps / self._crawls) ** 4)
        identity = np.eye(len(self._priors))
        for _ in range(2):
            learnt = errors[:, :2].clip(-3, 3) * self._priors[:2, None]
            yaws = turn + learnt[:, 0] * turn + learnt[:, 1] * ahead
            facings, chords = np.exp(1j * yaws), np.exp(1j * (yaws - _changes(yaws) / 2))
            moves = steps * chords + self._lever * _changes(facings)
            slopes = [1j * moves * turn, 1j * moves * ahead]
            slopes += [steps.real * chords, 1j * steps.imag * chords]
            sums = np.cumsum([*slopes, crawled * chords, moves], axis=2)
            columns = np.array([*sums[:-1], facings, 1j * facings, 1j * sums[-1]]).swapaxes(0, 1)
            columns = columns @ self._whitening
            path = -1j * columns[:, -1]
            rotations = np.exp(-1j * np.angle(path.conj() @ self._coils))
            misses = self._coils * rotations[:, None] - path + (learnt * columns[:, :2]).sum(axis=1)
            bends = columns * self._priors[:, None]
            normal = (bends.conj() @ bends.swapaxes(1, 2)).real
            normal = normal * (1 + 1e-12 * identity) + identity  # against rounding, and the priors
            errors = np.linalg.solve(normal, (bends.conj() @ misses[..., None]).real)
        left = misses - (errors * bends).sum(axis=1)
        chi2 = (np.abs(left) ** 2).sum(axis=1) + (errors**2).sum(axis=(1, 2))
        return np.minimum(chi2 / _HOPELESS, 1.0)


def _changes(sums: np.ndarray) -> np.ndarray:
    changes = np.zeros_like(sums)
    changes[:, 1:] = sums[:, 1:] - sums[:, :-1]
    return changes
