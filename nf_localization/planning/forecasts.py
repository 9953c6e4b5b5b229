"""What accuracy a site will give: its bounds, and the localizer's errors on simulated frames."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from nf_localization.estimation import Fixes, Localizer
from nf_localization.model import Site, orientation_error_bound, position_error_bound
from nf_localization.model.building.planes import mirrors_of
from nf_localization.model.progress import Progress, unreported
from nf_localization.model.rotations import quaternions_from_axes, quaternions_from_yaws
from nf_localization.model.site import frames_at_once
from nf_localization.planning.settings import PlanSettings
from nf_localization.planning.worst_poses import Poses
from nf_localization.simulation import random_poses, simulate_readings

_MOST_POSES, _FEWEST_POSES = 20_000, 2_000
_WORK = 500_000  # poses times dipoles
_VERTICES_A_DIPOLE, _IMAGES_A_DIPOLE = 6, 20  # cost about the same time
_GENERAL_COST = 3  # of a coil in the general model, beside a point coil in a real field
_FAR_OUTSIDE = 50  # the squared Mahalanobis error


@dataclass(frozen=True)
class Forecast:
    """One entry a pose. An error is infinite where there was no fix.

    For an agent that `has_twist`, the `axis_bounds` are those of its full rotation.
    """

    site: Site
    poses: Poses
    position_bounds: np.ndarray
    axis_bounds: np.ndarray
    errors: np.ndarray
    statuses: np.ndarray
    misleading: np.ndarray  # the fix is ok, and yet the truth lies far outside its covariance


def forecast(
    site: Site, settings: PlanSettings | None = None, *, progress: Progress = unreported
) -> Forecast:
    """The bounds at random poses in the site, and the localizer's result on a frame from each."""
    return forecast_sample(site, settings or PlanSettings(), 0, progress)


def forecast_sample(
    site: Site, settings: PlanSettings, sample: int, progress: Progress = unreported
) -> Forecast:
    """The same `sample` has the same poses on all sites with the same bounds and coils."""
    rng = np.random.default_rng([settings.seed, sample])
    positions, axes = draw_poses(site, settings, pose_count(site, settings), rng)
    localizer, step, parts = Localizer(site), frames_at_once(site), []
    for start in range(0, len(positions), step):
        progress(start / len(positions))
        pose = site, positions[start:][:step], axes[start:][:step]
        fixes = localizer.locate_many(simulate_readings(*pose, rng))
        errors = np.linalg.norm(fixes.position - pose[1], axis=1)
        errors[np.isnan(errors)] = np.inf
        bounds = position_error_bound(*pose), orientation_error_bound(*pose)
        parts.append((*bounds, errors, fixes.status, misleading(fixes, pose[1])))
    return Forecast(site, (positions, axes), *map(np.concatenate, zip(*parts, strict=True)))


class RadiationEffect(NamedTuple):
    """Medians, m. The `static_error` is that of a localizer which leaves the radiation out."""

    static_bound: float
    bound: float
    static_error: float


def radiation_effect(site: Site, poses: Poses, rng: np.random.Generator) -> RadiationEffect:
    """At the site's frequency, whether or not it has `radiation`."""
    static, radiating = replace(site, radiation=False), replace(site, radiation=True)
    fixes = Localizer(static).locate_many(simulate_readings(radiating, *poses, rng))
    errors = np.nan_to_num(np.linalg.norm(fixes.position - poses[0], axis=1), nan=np.inf)
    bounds = (position_error_bound(each, *poses) for each in (static, radiating))
    return RadiationEffect(*(float(percentile(values, 50)) for values in (*bounds, errors)))


def misleading(fixes: Fixes, positions: np.ndarray) -> np.ndarray:
    ok, squared = fixes.status == "ok", np.zeros(len(fixes))
    errors = (fixes.position - positions)[ok, :, None]
    squared[ok] = (errors * np.linalg.solve(fixes.covariance[ok, :3, :3], errors)).sum(axis=(1, 2))
    return squared > _FAR_OUTSIDE


def draw_poses(site: Site, settings: PlanSettings, count: int, rng: np.random.Generator) -> Poses:
    positions, axes = random_poses(site, count, rng)
    if not any(settings.coil_axis):
        return positions, axes
    axes = np.tile(np.divide(settings.coil_axis, math.hypot(*settings.coil_axis)), (count, 1))
    if not site.body.has_twist:
        return positions, axes
    twists = Rotation.from_quat(quaternions_from_yaws(rng.uniform(-np.pi, np.pi, count)))
    return positions, (Rotation.from_quat(quaternions_from_axes(axes)) * twists).as_quat()


def pose_count(site: Site, settings: PlanSettings) -> int:
    vertices = sum(len(anchor.wire) for anchor in site.anchors if anchor.wire is not None)
    images = len(mirrors_of(site.planes, site.bounds.mean(axis=0)[None]).shifts) * len(site.anchors)
    sources = sum(len(anchor.sources) for anchor in site.anchors if anchor.sources is not None)
    extras = vertices / _VERTICES_A_DIPOLE + (images + sources) / _IMAGES_A_DIPOLE
    agent_cost = 1 if site.is_plain else _GENERAL_COST * len(site.body.coils)
    affordable = round(_WORK / (len(site.anchors) + extras) / agent_cost, -3)
    return settings.poses or int(np.clip(affordable, _FEWEST_POSES, _MOST_POSES))


def percentile(values: np.ndarray, rank: float) -> np.ndarray:
    """Along the last axis. It does not interpolate, so infinite values do no harm."""
    nearest = round((values.shape[-1] - 1) * (rank / 100))
    found = np.partition(values, nearest, axis=-1)[..., nearest]
    return np.where(np.isnan(values).any(axis=-1), np.nan, found)
