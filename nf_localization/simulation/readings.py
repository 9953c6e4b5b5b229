"""What the anchors report: the signal in the real room, with noise, model error and faults."""

from collections.abc import Callable

import numpy as np

from nf_localization.model.coupling import Coupling
from nf_localization.model.site import Site
from nf_localization.simulation.faults import Faults, clipped
from nf_localization.simulation.scene import scene_of
from nf_localization.simulation.settings import SimulationSettings

Path = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From times (M,) to the coil's positions and axes (M, 3)."""

_READINGS_AT_ONCE = 100_000  # bounds the memory of the fields and their gradients


def simulate_readings(
    site: Site,
    positions: np.ndarray,
    axes: np.ndarray,
    rng: np.random.Generator,
    settings: SimulationSettings | None = None,
) -> np.ndarray:
    """Frames (M, N) of the site's kind, for a coil at positions (M, 3) with unit axes (M, 3).

    Of the settings, those of the building, the survey, the agent's gain and the faults apply. The
    coil stands still during each frame.
    """
    return Receiver(site, settings or SimulationSettings(), rng).read(positions, axes)


class Receiver:
    """The anchors of a site, as they really behave."""

    def __init__(self, site: Site, settings: SimulationSettings, rng: np.random.Generator) -> None:
        self._site, self._eddy_currents = scene_of(site, settings)
        self._rng = rng
        self._coupling = Coupling(self._site)
        self._faults, self._fault_start = Faults(site, settings), settings.fault_start
        self._noise_stds, self._phases = site.stacked("noise_std"), site.stacked("phase")
        self._offsets, self._full_scales = site.stacked("offset"), site.stacked("full_scale")
        self._delays = site.stacked("delay")

    def read(
        self,
        positions: np.ndarray,
        axes: np.ndarray,
        t: np.ndarray | None = None,
        path: Path | None = None,
    ) -> np.ndarray:
        """Without times, all frames are from the fault's start. Delays show only along a `path`."""
        positions, axes = np.broadcast_arrays(np.atleast_2d(positions), axes)
        t = np.full(len(positions), self._fault_start) if t is None else t
        step = max(1, _READINGS_AT_ONCE // len(self._delays))
        blocks = [slice(start, start + step) for start in range(0, len(positions) or 1, step)]
        return np.concatenate([self._read_block(positions[b], axes[b], t[b], path) for b in blocks])

    def signals(self, positions: np.ndarray, axes: np.ndarray, t: np.ndarray) -> np.ndarray:
        """What the cables carry, without noise or model error. It is complex in a building."""
        return self._faults.on_signals(t, self._signals(positions, axes, np.zeros(1)))

    def _read_block(
        self, positions: np.ndarray, axes: np.ndarray, t: np.ndarray, path: Path | None
    ) -> np.ndarray:
        """One draw a frame, so that the frames do not depend on how they are split into blocks."""
        draws = self._rng.normal(size=(len(positions), 3 * len(self._delays) + 2))
        mismatch, noise, quadrature_noise = np.split(draws[:, 2:], 3, axis=1)
        signals = self._signals(positions, axes, mismatch)
        if path:
            delays = self._delays + self._faults.delays(t)
            for delay in np.unique(delays[delays != 0]):
                late = self._signals(*path(t + delay), mismatch)
                signals = np.where(delays == delay, late, signals)
        signals = self._faults.on_signals(t, signals)
        if self._site.amplitudes == "iq":
            common_phases = np.arctan2(draws[:, 0], draws[:, 1])
            carriers = np.exp(1j * (common_phases[:, None] + self._phases))
            readings = signals * carriers + self._noise_stds * (noise + 1j * quadrature_noise)
        elif self._site.amplitudes == "magnitude":
            readings = np.abs(np.copysign(np.abs(signals), signals.real) + self._noise_stds * noise)
        else:
            readings = signals.real + self._noise_stds * noise
        return clipped(self._faults.on_readings(t, readings + self._offsets), self._full_scales)

    def _signals(self, positions: np.ndarray, axes: np.ndarray, mismatch: np.ndarray) -> np.ndarray:
        fields, _ = self._coupling.fields(positions)
        shares = self._coupling.errors(positions, axes).field[:, None]
        errors = shares * np.linalg.norm(fields, axis=-1) * mismatch
        signals = (fields * axes[:, None]).sum(axis=-1) + errors
        if self._eddy_currents:
            signals = signals + self._eddy_currents.signals(positions, axes)
        return signals
