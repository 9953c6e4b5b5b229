"""Sample frames, with as much of their true poses as is known."""

from dataclasses import dataclass

import numpy as np

from nf_localization.model import Site
from nf_localization.model.directions import tangents

SAMPLE = 400
"""Frames or poses from which a median or a share is known to 5%."""
_STRETCHES = 40  # 15 s each of a ten-minute walk, which takes the coil across a room


@dataclass(frozen=True)
class Frames:
    """Times `t` (M,), `readings` (M, C), and the true `positions` (M, 3) and `rotations` (M, 3, 3).

    NaN is unknown. `slack` (M, 3) is the 1-sigma error of each true coordinate; 0 if it is exact.
    `rates` (M, C) are how fast the readings change, per second; 0 where the frames do not show it.
    """

    t: np.ndarray
    readings: np.ndarray
    positions: np.ndarray
    rotations: np.ndarray
    slack: np.ndarray
    rates: np.ndarray

    @classmethod
    def of(
        cls,
        t: np.ndarray,
        readings: np.ndarray,
        positions: np.ndarray | None = None,
        rotations: np.ndarray | None = None,
    ) -> "Frames":
        positions = np.full((len(t), 3), np.nan) if positions is None else positions
        rotations = np.full((len(t), 3, 3), np.nan) if rotations is None else rotations
        return cls(
            t, readings, positions, rotations, np.zeros((len(t), 3)), np.zeros(readings.shape)
        )

    def __len__(self) -> int:
        return len(self.readings)

    def __getitem__(self, rows: np.ndarray) -> "Frames":
        return Frames(*(column[rows] for column in vars(self).values()))

    @property
    def stretches(self) -> np.ndarray:
        """(M,): numbers the parts of the path. Frames of one part are alike, and so are errors."""
        return np.arange(len(self)) * min(len(self), _STRETCHES) // len(self)

    @property
    def placed(self) -> np.ndarray:
        """(M,): whether the true position is known."""
        return np.isfinite(self.positions).all(axis=1)

    @property
    def aimed(self) -> np.ndarray:
        """(M,): whether the true axis is known, and the twist if the agent has one."""
        return np.isfinite(self.rotations).all(axis=(1, 2))

    def at_the_stamps(self, site: Site) -> np.ndarray:
        """The readings, taken back along their rates by the site's delays."""
        return self.readings - site.per_channel("delay") * self.rates

    def sample(self, count: int) -> "Frames":
        return self[self.sample_rows(count)]

    def sample_rows(self, count: int) -> np.ndarray:
        """At most `count` frames. Where those with a true position are few, all of them stay."""
        draws = np.random.default_rng(0).permutation(len(self))
        placed = self.placed[draws]
        rank_in_kind = np.where(placed, np.cumsum(placed), np.cumsum(~placed))
        return np.sort(draws[np.argsort(rank_in_kind, kind="stable")[:count]])


def rotations_of(axes: np.ndarray, sides: np.ndarray | None = None) -> np.ndarray:
    """(M, 3, 3): with z along the axes (M, 3), and x towards the `sides` or else anywhere."""
    z = axes / np.linalg.norm(axes, axis=1, keepdims=True)
    y = tangents(z)[..., 1] if sides is None else np.cross(z, sides)
    y = y / np.linalg.norm(y, axis=1, keepdims=True)
    return np.stack([np.cross(y, z), y, z], axis=2)


def useful_level(readings: np.ndarray) -> float:
    """The size of a typical frame's fifth strongest reading, the weakest that a fix relies on."""
    sizes = -np.sort(-np.nan_to_num(np.abs(readings)), axis=1)
    fifth = np.clip((sizes > 0).sum(axis=1), 1, 5) - 1
    return float(np.median(sizes[np.arange(len(sizes)), fifth]))


def starting_noise(site: Site, readings: np.ndarray) -> np.ndarray:
    """The site's noise, but not so much as to drown the readings: its unit may be wrong."""
    return np.minimum(site.stacked("noise_std"), useful_level(readings) / 10 or np.inf)
