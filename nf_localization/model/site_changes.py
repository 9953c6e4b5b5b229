"""What differs between two versions of a site, and whether that is beyond their errors."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from nf_localization.model.motions import STILL, Motion
from nf_localization.model.site import Anchor, Site

BEYOND = 3.0
"""Times the RMS error. Even an error that lies along one line gives that only 3 times in 1,000."""
_TAPED = 0.002 * np.sqrt(3), np.radians(2) * np.sqrt(2), 0.05  # as `calibrate` takes a survey


@dataclass(frozen=True)
class SiteChanges:
    """Of the anchors that both sites have: `changes` (N, 3) are the distance in m, the angle in rad
    and the gain's logarithm, and `errors` the RMS errors of those.

    They are what is left after the `motion` of the site as a whole.
    """

    ids: list[str]
    changes: np.ndarray
    errors: np.ndarray
    motion: Motion

    @property
    def are_beyond(self) -> np.ndarray:
        return np.abs(self.changes) > BEYOND * self.errors

    @classmethod
    def between(cls, old: Site, new: Site) -> "SiteChanges":
        """The site has moved as a whole if that explains most of the anchors that seem to have."""
        ids = [id_ for id_ in old.ids if id_ in new.ids]
        pairs = [(old.anchors[old.ids.index(id_)], new.anchors[new.ids.index(id_)]) for id_ in ids]
        errors = np.array([np.hypot(_errors(old, a), _errors(new, b)) for a, b in pairs])
        found = cls(ids, _changes(pairs, STILL), errors.reshape(-1, 3), STILL)
        if (moved := found.are_beyond[:, 0].sum()) > max(len(ids) / 4, 2):
            motion = _common_motion(pairs, errors[:, 0])
            aligned = cls(ids, _changes(pairs, motion), errors, motion)
            return aligned if aligned.are_beyond[:, 0].sum() < moved / 2 else found
        return found


def _errors(site: Site, anchor: Anchor) -> np.ndarray:
    longest = np.ptp(np.vstack([site.bounds, site.stacked("position")]), axis=0).max()
    return np.multiply(_TAPED, [longest, 1, 1]) if anchor.errors is None else anchor.errors


def _changes(pairs: list[tuple[Anchor, Anchor]], motion: Motion) -> np.ndarray:
    rows = []
    for old, new in pairs:
        distance, axis = (
            np.linalg.norm(new.position - motion.points(old.position)),
            motion.vectors(old.axis),
        )
        angle = np.arctan2(np.linalg.norm(np.cross(axis, new.axis)), axis @ new.axis)
        rows.append([distance, angle, np.log(new.gain / old.gain)])
    return np.array(rows).reshape(-1, 3)


def _common_motion(pairs: list[tuple[Anchor, Anchor]], errors: np.ndarray) -> Motion:
    """With Cauchy's weights, so that a few anchors that moved on their own do not count."""
    old, new = (np.array([pair[side].position for pair in pairs]) for side in (0, 1))
    weights = np.ones(len(pairs))
    for _ in range(20):
        before, after = (np.average(points, axis=0, weights=weights) for points in (old, new))
        rotation = Rotation.align_vectors(new - after, old - before, weights)[0].as_matrix()
        motion = Motion(rotation, after - rotation @ before)
        weights = 1 / (errors**2 + ((new - motion.points(old)) ** 2).sum(axis=1))
    return motion
