"""Calibration works in a frame along the room's sides, and answers in the user's."""

from dataclasses import replace

import numpy as np

from nf_localization.estimation.calibration.result import Calibration
from nf_localization.estimation.explanations.frames import Frames
from nf_localization.estimation.explanations.poses import Poses
from nf_localization.model import Site
from nf_localization.model.motions import STILL, Motion
from nf_localization.model.rotations import matrices_from_quaternions


def in_room_frame(site: Site, frames: Frames) -> tuple[Motion, Site, Frames]:
    """A site that was aligned with a map may lie askew in it. Its error map shows the room."""
    error_map = site.error_map
    if error_map is None or not (error_map.steps * (1 - np.eye(3))).any():
        return STILL, site, frames
    spacing = np.linalg.norm(error_map.steps, axis=1)
    left, _, right = np.linalg.svd(error_map.steps / spacing[:, None])
    motion = Motion(left @ right, np.zeros(3))
    turned = motion.site(site)
    grid = motion.points(error_map.origin) + np.outer(
        [0, 1], spacing * np.subtract(error_map.nodes.shape[:3], 1)
    )
    frames = replace(
        frames,
        positions=motion.points(frames.positions),
        rotations=motion.rotation @ frames.rotations,
    )
    return motion, replace(turned, bounds=grid.clip(*turned.bounds)), frames


def in_users_frame(
    result: Calibration, into_room: Motion, bounds: np.ndarray | None = None
) -> Calibration:
    """Without `bounds`, they become the box around the room."""
    if into_room is STILL:
        return result
    back = into_room.inverse()
    site, rewired = back.site(result.site), back.site(result.rewired)
    site = site if bounds is None else replace(site, bounds=bounds)
    positions, moments = back.points(result.positions), back.vectors(result.moments)
    result = replace(result, site=site, rewired=rewired, positions=positions, moments=moments)
    if result.quaternions is None:
        return result
    rotations = back.rotation @ matrices_from_quaternions(result.quaternions)
    return replace(result, quaternions=Poses(positions, rotations, np.ones(1)).orientations(site))
