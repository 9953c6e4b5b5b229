"""What is wrong with the agent, the cables and the receiver, and that the site does not declare."""

import numpy as np

from nf_localization.model.errors import InputError
from nf_localization.model.site import Site
from nf_localization.simulation.settings import SimulationSettings

_FACTORS = {"flipped": -1.0, "dead": 0.0, "doubled": 2.0, "missing": np.nan}


class Faults:
    """Each method takes the frames' times (M,), and spoils only frames in the faults' time."""

    def __init__(self, site: Site, settings: SimulationSettings) -> None:
        self._settings = settings
        count, noise_stds = len(site.anchors), site.per_channel("noise_std")
        anchors = np.repeat(np.arange(count), len(site.body.coils))
        named = _channels(site, settings.fault_anchor)
        self._order = np.arange(len(anchors))
        self._faulty = np.isin(self._order, np.concatenate([[], *named])) | (not named)
        if settings.fault == "swapped":
            if len(set(map(len, named))) > 1:
                raise InputError("the fault swapped needs two anchors, two coils or two channels")
            self._order[np.array(named)] = np.roll(named, 1, axis=0)
        draws = np.random.default_rng([settings.building_seed, 2]).normal(size=(2, count))[
            :, anchors
        ]
        shares = draws[0] + 1j * draws[1] if site.amplitudes == "iq" else draws[0]
        self._offsets = settings.offset_error * noise_stds * shares
        self._limits = (settings.clip_level or np.inf) * noise_stds
        self._delays = settings.read_interval * (anchors - (count - 1) / 2)
        self._held: np.ndarray | None = None

    def _active(self, t: np.ndarray) -> np.ndarray:
        start, duration = self._settings.fault_start, self._settings.fault_duration or np.inf
        return ((start <= t) & (t < start + duration))[:, None]

    def delays(self, t: np.ndarray) -> np.ndarray:
        """(M, C), s."""
        return self._active(t) * self._delays

    def on_signals(self, t: np.ndarray, signals: np.ndarray) -> np.ndarray:
        """What reaches the receiver's channels."""
        settings = self._settings
        age = np.maximum(t - settings.fault_start, 0)[:, None]
        gains = settings.agent_gain * np.exp(-settings.gain_decay * age)
        factors = np.where(self._faulty, _FACTORS.get(settings.fault, 1.0), 1.0)
        return np.where(self._active(t), (gains * factors * signals)[:, self._order], signals)

    def on_readings(self, t: np.ndarray, readings: np.ndarray) -> np.ndarray:
        """What leaves the receiver. The frames must come in order."""
        active = self._active(t)
        spoilt = clipped(readings + self._offsets, self._limits)
        if self._settings.fault == "frozen" and active.any():
            if self._held is None:
                self._held = spoilt[active.argmax()]
            spoilt = np.where(self._faulty, self._held, spoilt)
        return np.where(active, spoilt, readings)


def clipped(readings: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Each part of an I/Q pair has its own converter."""
    if np.iscomplexobj(readings):
        return clipped(readings.real, limits) + 1j * clipped(readings.imag, limits)
    return np.clip(readings, -limits, limits)


def _channels(site: Site, names: str) -> list[np.ndarray]:
    """Those of each anchor, coil or single channel that is named."""
    known = site.channels_by_name
    ids = [names] if names in known else names.replace(",", " ").split()
    for id_ in ids:
        if id_ not in known:
            raise InputError(f"fault_anchor must be an id of the site, like {site.ids[0]}: {id_!r}")
    return [known[id_] for id_ in dict.fromkeys(ids)]
