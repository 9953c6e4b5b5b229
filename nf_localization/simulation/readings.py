"""What the anchors report: the signal in the real room, with noise, model error and faults."""

import numpy as np

from nf_localization.model.coupling import Coupling
from nf_localization.model.errors import InputError
from nf_localization.model.site import Site
from nf_localization.simulation.scene import scene_of
from nf_localization.simulation.settings import SimulationSettings

_FAULT_FACTORS = {"none": 1.0, "flipped": -1.0, "dead": 0.0, "doubled": 2.0, "missing": np.nan}
_READINGS_AT_ONCE = 100_000  # bounds the memory of the fields and their gradients


def simulate_readings(
    site: Site,
    positions: np.ndarray,
    axes: np.ndarray,
    rng: np.random.Generator,
    settings: SimulationSettings | None = None,
) -> np.ndarray:
    """Frames (M, N) of the site's kind, for a coil at positions (M, 3) with unit axes (M, 3).

    Of the settings, those of the building, the survey, the agent's gain and the fault apply.
    """
    return Receiver(site, settings or SimulationSettings(), rng).read(positions, axes)


class Receiver:
    """The anchors of a site, as they really behave."""

    def __init__(self, site: Site, settings: SimulationSettings, rng: np.random.Generator) -> None:
        self._site, self._eddy_currents = scene_of(site, settings)
        self._rng = rng
        self._coupling = Coupling(self._site)
        self._factors = settings.agent_gain * _fault_factors(site, settings)
        self._noise_stds = site.stacked("noise_std")
        self._phases = site.stacked("phase")

    def read(self, positions: np.ndarray, axes: np.ndarray) -> np.ndarray:
        positions, axes = np.broadcast_arrays(np.atleast_2d(positions), axes)
        step = max(1, _READINGS_AT_ONCE // len(self._factors))
        blocks = [slice(start, start + step) for start in range(0, len(positions) or 1, step)]
        return np.concatenate([self._read_block(positions[rows], axes[rows]) for rows in blocks])

    def _read_block(self, positions: np.ndarray, axes: np.ndarray) -> np.ndarray:
        """One draw a frame, so that the frames do not depend on how they are split into blocks."""
        draws = self._rng.normal(size=(len(positions), 3 * len(self._factors) + 2))
        mismatch, noise, quadrature_noise = np.split(draws[:, 2:], 3, axis=1)
        fields, _ = self._coupling.fields(positions)
        errors = (
            self._coupling.errors(positions, axes).field[:, None]
            * np.linalg.norm(fields, axis=-1)
            * mismatch
        )
        signals = (fields * axes[:, None]).sum(axis=-1) + errors
        if self._eddy_currents:
            signals = signals + self._eddy_currents.signals(positions, axes)
        signals = self._factors * signals
        if self._site.amplitudes == "iq":
            common_phases = np.arctan2(draws[:, 0], draws[:, 1])
            carriers = np.exp(1j * (common_phases[:, None] + self._phases))
            return signals * carriers + self._noise_stds * (noise + 1j * quadrature_noise)
        if self._site.amplitudes == "magnitude":
            return np.abs(np.copysign(np.abs(signals), signals.real) + self._noise_stds * noise)
        return signals.real + self._noise_stds * noise


def _fault_factors(site: Site, settings: SimulationSettings) -> np.ndarray:
    faulty = settings.fault_anchor
    if faulty and faulty not in site.ids:
        raise InputError(f"fault_anchor must be an id of the site, like {site.ids[0]}: {faulty!r}")
    return np.array([_FAULT_FACTORS[settings.fault] if id_ == faulty else 1.0 for id_ in site.ids])
