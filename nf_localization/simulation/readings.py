"""What the anchors report: the signal in the real room, with noise, model error and faults."""

from collections.abc import Callable

import numpy as np

from nf_localization.model.coupling import Coupling
from nf_localization.model.readings import leaks_of
from nf_localization.model.site import Site
from nf_localization.simulation.faults import Faults, clipped
from nf_localization.simulation.scene import scene_of
from nf_localization.simulation.settings import SimulationSettings

Path = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From times (M,) to the agent's positions and orientations."""

_READINGS_AT_ONCE = 100_000  # bounds the memory of the fields and their gradients


def simulate_readings(
    site: Site,
    positions: np.ndarray,
    axes: np.ndarray,
    rng: np.random.Generator,
    settings: SimulationSettings | None = None,
) -> np.ndarray:
    """Frames (M, C) of the site's kind, for its agent at positions (M, 3).

    `axes` are unit axes (M, 3), or quaternions (M, 4), which an agent that `has_twist` needs. Of
    the settings, those of the building, the survey, the agent's gain and the faults apply. The
    agent stands still during each frame.
    """
    return Receiver(site, settings or SimulationSettings(), rng).read(positions, axes)


class Receiver:
    """The anchors of a site, as they really behave."""

    def __init__(self, site: Site, settings: SimulationSettings, rng: np.random.Generator) -> None:
        self._site, self._eddy_currents = scene_of(site, settings)
        self._rng = rng
        self._coupling = Coupling(self._site)
        self._faults, self._fault_start = Faults(site, settings), settings.fault_start
        self._noise_stds, self._phases = site.per_channel("noise_std"), site.per_channel("phase")
        self._offsets, self._full_scales = (
            site.per_channel("offset"),
            site.per_channel("full_scale"),
        )
        self._leaks = leaks_of(site)
        self._delays = site.per_channel("delay")
        self._conjugated = site.per_channel("q_sign") < 0
        groups = site.phase_groups * (site.amplitudes == "iq")
        self._groups = np.unique(groups, return_inverse=True)[1]

    def read(
        self,
        positions: np.ndarray,
        axes: np.ndarray,
        t: np.ndarray | None = None,
        path: Path | None = None,
    ) -> np.ndarray:
        """Without times, all frames are from the fault's start. Delays show only along a `path`."""
        positions, axes = np.atleast_2d(positions, axes)
        shape = np.broadcast_shapes(positions.shape[:1], axes.shape[:1])
        positions, axes = (np.broadcast_to(a, (*shape, a.shape[1])) for a in (positions, axes))
        t = np.full(len(positions), self._fault_start) if t is None else t
        step = max(1, _READINGS_AT_ONCE // len(self._delays))
        blocks = [slice(start, start + step) for start in range(0, len(positions) or 1, step)]
        return np.concatenate([self._read_block(positions[b], axes[b], t[b], path) for b in blocks])

    def signals(self, positions: np.ndarray, axes: np.ndarray, t: np.ndarray) -> np.ndarray:
        """What the cables carry, without noise or model error. It may be complex."""
        return self._faults.on_signals(t, self._signals(positions, axes, np.zeros(1)))

    def _read_block(
        self, positions: np.ndarray, axes: np.ndarray, t: np.ndarray, path: Path | None
    ) -> np.ndarray:
        """One draw a frame, so that the frames do not depend on how they are split into blocks."""
        parts, first = 3 + self._site.is_complex, 2 * (self._groups.max() + 1)
        draws = self._rng.normal(size=(len(positions), first + parts * len(self._delays)))
        mismatch, noise, quadrature_noise, *more = np.split(draws[:, first:], parts, axis=1)
        mismatch = mismatch + 1j * more[0] if more else mismatch
        signals = self._signals(positions, axes, mismatch)
        if path:
            delays = self._delays + self._faults.delays(t)
            for delay in np.unique(delays[delays != 0]):
                late = self._signals(*path(t + delay), mismatch)
                signals = np.where(delays == delay, late, signals)
        signals = self._faults.on_signals(t, signals)
        if self._site.amplitudes == "iq":
            unknown_phases = np.arctan2(draws[:, 0:first:2], draws[:, 1:first:2])
            carriers = np.exp(1j * (unknown_phases[:, self._groups] + self._phases))
            readings = signals * carriers + self._noise_stds * (noise + 1j * quadrature_noise)
            readings = np.where(self._conjugated, readings.conj(), readings)
        elif self._site.amplitudes == "magnitude":
            readings = np.abs(np.copysign(np.abs(signals), signals.real) + self._noise_stds * noise)
        else:
            readings = signals.real + self._noise_stds * noise
        if self._leaks is not None:
            readings = np.linalg.solve(np.eye(len(self._leaks)) - self._leaks, readings.T).T
        return clipped(self._faults.on_readings(t, readings + self._offsets), self._full_scales)

    def _signals(self, positions: np.ndarray, axes: np.ndarray, mismatch: np.ndarray) -> np.ndarray:
        model = self._coupling.linearised(positions, axes)
        shares = self._coupling.errors(positions, axes).field[:, None]
        signals = model.readings + shares * model.strengths * mismatch
        if self._eddy_currents:
            signals = signals + self._eddy_currents.readings(self._site.body, positions, axes)
        return signals
