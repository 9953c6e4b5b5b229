"""The measurement model: from a raw frame to the innovations of a Kalman filter."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from nf_localization.estimation.fix import Fix
from nf_localization.estimation.frame_stream import Judgement
from nf_localization.estimation.solver.problem import LARGEST_READING
from nf_localization.estimation.tracking.imm.belief import Belief
from nf_localization.estimation.tracking.imm.correction import Innovations
from nf_localization.estimation.tracking.inputs.linearisation import linearise
from nf_localization.estimation.tracking.motion.model import Coil
from nf_localization.model import Coupling, Site
from nf_localization.model.coil_table import coil_table
from nf_localization.model.site import AMPLITUDE_KINDS

_FALSE_SIGNAL = 1e-9  # the chance that noise passes for a signal


class Frame(NamedTuple):
    """Real readings in units of each anchor's `noise_std`, with what the stream says of them."""

    readings: np.ndarray  # (N,), 0 where missing
    present: np.ndarray  # (N,)
    healthy: np.ndarray  # (N,): present, and not masked
    answers: int  # how many are present
    fix: Fix
    model_error: float
    noise_factor: float


class ReadingModel:
    def __init__(self, site: Site) -> None:
        self._site, self._kind = site, AMPLITUDE_KINDS.index(site.amplitudes)
        self._tables = coil_table(site, site.stacked("noise_std"))
        self._delays, self._coupling = site.stacked("delay"), Coupling(site)
        self._all = np.ones(len(site.anchors), bool)
        self._room_key: object = None
        self._signal_levels = chdtri(np.arange(len(self._all) + 1).clip(1), _FALSE_SIGNAL).tolist()

    def frame(self, readings: np.ndarray, fix: Fix, judgement: Judgement) -> Frame | None:
        """None if it holds mere noise."""
        present, count = self._all, len(readings)
        if not math.hypot(*readings.tolist()) < LARGEST_READING:
            present = np.abs(readings) < LARGEST_READING
            readings, count = np.where(present, readings, 0.0), int(present.sum())
        if math.hypot(*readings.tolist()) ** 2 <= self._signal_levels[count]:
            return None
        healthy = present if judgement.masked is None else present & ~judgement.masked
        errors = judgement.model_error, judgement.noise_factor
        return Frame(readings, present, healthy, count, fix, *errors)

    def innovations(
        self, frame: Frame, prior: Belief, about: Belief, coil: Coil
    ) -> tuple[Innovations, np.ndarray]:
        """Linearised at the means of `about`, whose coil this is, and valid over its spread.

        Also returns where (G, M) most readings lose more to linearising than to noise. The
        next call overwrites both.
        """
        error = self._site.model_error
        if self._site.error_map:
            position, moment = coil.values[about.leader][:6].reshape(2, 3)
            error = float(self._coupling.errors(position, moment).field)
        error = math.hypot(error, frame.model_error)
        if (key := (prior.gaussians.shape, bool(error))) != self._room_key:
            self._room_key, self._room = key, self._new_room(prior, bool(error))
        innovations, is_bent = self._room
        given = *self._tables, self._delays, frame.readings, self._kind, error, frame.noise_factor
        belief = *coil, about.gaussians, prior.weights, prior.families
        linearise(*(given + belief + innovations), is_bent)
        if about is not prior:
            steps = (about.means - prior.means)[..., None]
            innovations.values[:] += (innovations.jacobians @ steps)[..., 0]
        return self._room

    def _new_room(self, prior: Belief, has_errors: bool) -> tuple[Innovations, np.ndarray]:
        shape = (*prior.weights.shape, len(self._all))
        jacobians = np.zeros((*shape, prior.gaussians.shape[3]))
        errors = np.zeros(shape if has_errors else (*shape[:2], 0))
        innovations = Innovations(np.zeros(shape), jacobians, np.ones(shape), errors)
        return innovations, np.zeros(shape[:2], bool)
