"""Generated sites and paths, for benchmarks and tests."""

from dataclasses import replace

import numpy as np

from nf_localization.model import Anchor, Site, position_error_bound
from nf_localization.simulation import random_poses

LAYOUTS = ("walls", "all faces", "scattered", "ceiling", "three-axis")


def random_site(layout: str, count: int, rng: np.random.Generator) -> Site:
    """A box of 10 cm to 40 m, up to 1000 sizes from the origin, with amplitudes in any unit.

    The noise makes the median position error bound 0.02 to 0.3% of the longest side.
    """
    size = 10 ** rng.uniform(-1, 1.6)
    sides = size * np.array([1, rng.uniform(0.3, 1), rng.uniform(0.15, 0.8)])
    origin = rng.normal(size=3) * size * 10 ** rng.uniform(-1, 3)
    shares, axes = _layout(layout, count, rng)
    gains = 10 ** rng.uniform(-9, 4) * rng.uniform(0.7, 1.4, count)
    anchors = tuple(
        Anchor(f"a{index}", origin + shares[index] * sides, axes[index], gains[index], 1.0)
        for index in range(count)
    )
    site = Site(anchors, np.array([origin, origin + sides]))
    bound = np.median(position_error_bound(site, *random_poses(site, 200, rng)))
    return with_noise(site, size * 10 ** rng.uniform(-3.7, -2.5) / bound)


def with_noise(site: Site, noise_std: float) -> Site:
    return replace(site, anchors=tuple(replace(each, noise_std=noise_std) for each in site.anchors))


def _layout(layout: str, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Positions as shares of the box, and axes."""
    shares, index = rng.random((count, 3)), np.arange(count)
    if layout == "scattered":
        return shares, rng.normal(size=(count, 3))
    if layout == "ceiling":
        shares[:, 2] = 1.1
        return shares, np.tile([0.0, 0.0, -1.0], (count, 1))
    if layout == "three-axis":
        shares[:, 2] = index % 2
        return shares[index // 3], np.eye(3)[index % 3]
    across, far_side = np.divmod(index % (4 if layout == "walls" else 6), 2)
    shares[index, across] = far_side
    return shares, np.eye(3)[across] * (1 - 2 * far_side)[:, None]


def many_runs(site: Site, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Paths of 500 frames each, end to end: a far better sample of the site than one long path."""
    runs = [moving_poses(site, 500, rng) for _ in range(0, count, 500)]
    positions, axes = (np.concatenate(parts)[:count] for parts in zip(*runs, strict=True))
    return positions, axes


def moving_poses(site: Site, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Random poses along a path: it bounces off the bounds, so each pose is uniform in them.

    At 50 Hz it moves at 0.7 m/s in a 10 m room, and the axis turns by about 0.6 rad/s.
    """
    low, high = site.bounds
    t = np.arange(count)[:, None] / 50
    rates = np.append(np.array([0.053, 0.041, 0.02]) * (high - low).max() / (high - low), 0.1)
    shares = np.abs((rng.uniform(0, 2, 4) + rates * t) % 2 - 1)
    azimuth, up = rng.uniform(0, 2 * np.pi) + 0.5 * t[:, 0], 2 * shares[:, 3] - 1
    level = np.sqrt(1 - up**2)
    axes = np.column_stack([level * np.cos(azimuth), level * np.sin(azimuth), up])
    return low + shares[:, :3] * (high - low), axes
