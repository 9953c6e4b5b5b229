"""What placement minimises: how many sample poses have a large position error bound.

An anchor adds a few rows to each pose's Jacobian, so the bounds with that anchor at another place
follow from the Sherman-Morrison formula. The phases of I/Q frames count as known here, since they
would tie the anchors' rows together.
"""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np
from scipy.spatial.distance import cdist

from nf_localization.model.cramer_rao import position_error_bound, whitened_jacobian
from nf_localization.model.site import Anchor, Site

Poses = tuple[np.ndarray, np.ndarray]

PERCENTILE = 95
_CLOSE_PERCENTILE = 98
_NEGLIGIBLE = 0.25  # a variance this far below its limit hardly counts
_STIFFEST, _SLACKEST = 1e3, 1e-2  # keep the information invertible; relative to a poor pose's
_ANCHORS_AT_ONCE = 25


class WorstPoses:
    """Counts the poses above the site's 95th percentile, while its anchors move one by one.

    A bound that is large for the distance to the nearest anchor goes with second minima, so with
    ambiguous fixes. Such poses count too, with the weight `caution`.
    """

    def __init__(self, site: Site, poses: Poses, caution: float) -> None:
        self._site, self._poses, self._caution = site, poses, caution
        self._units = _units(site, poses)
        self._information = np.tile(_SLACKEST**2 * np.eye(site.unknowns), (len(poses[0]), 1, 1))
        for start in range(0, len(site.anchors), _ANCHORS_AT_ONCE):
            self._information += self._information_of(site.anchors[start:][:_ANCHORS_AT_ONCE])
        variances = _variances(np.linalg.inv(self._information))
        closeness = _closeness(poses[0], site.anchors).max(axis=1)
        self._limit = np.percentile(variances, PERCENTILE)
        self._close_limit = np.percentile(variances * closeness, _CLOSE_PERCENTILE)

    def move(self, anchor: Anchor, places: Sequence[Anchor], others: Sequence[Anchor]) -> Anchor:
        """Puts the anchor at that of the places which gives the lowest count."""
        self._information -= self._information_of([anchor])
        best = places[int(self._counts(places, others).argmin())]
        self._information += self._information_of([best])
        return best

    def _counts(self, places: Sequence[Anchor], others: Sequence[Anchor]) -> np.ndarray:
        """Poses that are good without the anchor are good with it anywhere, and are skipped."""
        covariances = np.linalg.inv(self._information)
        nearest = _closeness(self._poses[0], others).max(axis=1, keepdims=True)
        close_scales = np.maximum(_closeness(self._poses[0], places), nearest) / self._close_limit
        largest_scales = np.maximum(1 / self._limit, close_scales.max(axis=1))
        at_risk = _variances(covariances) * largest_scales > _NEGLIGIBLE
        variances = _variances_with(covariances[at_risk], self._rows(places, at_risk))
        close_counts = _count_above_one(variances * close_scales[at_risk])
        return _count_above_one(variances / self._limit) + self._caution * close_counts

    def _information_of(self, anchors: Sequence[Anchor]) -> np.ndarray:
        rows = np.hstack(self._rows(anchors, slice(None)))
        return rows.swapaxes(1, 2) @ rows

    def _rows(self, anchors: Sequence[Anchor], chosen: np.ndarray | slice) -> list[np.ndarray]:
        """(M, anchors, unknowns), for each of the agent's coils and each part of its reading."""
        site, (positions, axes) = self._site, self._poses
        keys = {field.name: getattr(site, field.name) for field in fields(site)}
        keys.update(anchors=tuple(anchors), error_map=None)
        trial = _Trial(**keys)
        rows = whitened_jacobian(trial, positions[chosen], axes[chosen], iq_phases_known=True)
        rows = np.nan_to_num(rows * self._units)
        rows /= np.maximum(1, np.sqrt(_dot(rows, rows)) / _STIFFEST)[..., None]
        parts, coils = np.hsplit(rows, rows.shape[1] // len(trial.channels)), len(site.body.coils)
        return [part[:, coil::coils] for part in parts for coil in range(coils)]


class _Trial(Site):
    """Places to try. Unlike a real site's anchors, they may be few and share an id."""

    def __post_init__(self) -> None:
        pass


def _units(site: Site, poses: Poses) -> np.ndarray:
    """About the error of each unknown in a poor pose."""
    bounds = position_error_bound(site, poses[0][:200], poses[1][:200])
    length = np.percentile(np.minimum(bounds, site.size), 90)
    return length * np.where(np.arange(site.unknowns) < 3, 1, 3 / site.size)


def _variances(covariances: np.ndarray) -> np.ndarray:
    return np.einsum("mii->m", covariances[:, :3, :3])


def _variances_with(covariances: np.ndarray, rows: list[np.ndarray]) -> np.ndarray:
    """(M, K): the squared bounds once the rows of any one of K anchors are added, one by one."""
    pulls: list[np.ndarray] = []
    for row in rows:
        pull = row @ covariances - sum(each * _dot(each, row)[..., None] for each in pulls)
        pulls.append(pull / np.sqrt(1 + np.maximum(_dot(pull, row), 0))[..., None])
    gains = sum(_dot(pull[..., :3], pull[..., :3]) for pull in pulls)
    return np.maximum(_variances(covariances)[:, None] - gains, 0)


def _closeness(positions: np.ndarray, anchors: Sequence[Anchor]) -> np.ndarray:
    """(M, N): the inverse cube of the distance, with a winding's radius added to it."""
    squares = cdist(positions, [anchor.position for anchor in anchors], "sqeuclidean")
    squares += [0 if anchor.wire is None else anchor.wire.var(axis=0).sum() for anchor in anchors]
    return 1 / (squares * np.sqrt(squares))


def _count_above_one(ratios: np.ndarray) -> np.ndarray:
    """A soft count down each column, which is less noisy than a percentile."""
    return (1 - 1 / (1 + ratios * ratios * ratios)).sum(axis=0)


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("...k,...k->...", first, second)
