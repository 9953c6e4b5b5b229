"""Chooses each anchor's sources, and their prior, from the evidence of the frames.

Candidates lie on boxes around the room, at a few distances. An anchor induces currents in
proportion to its field there, and only where there is metal. So a candidate has one `response`,
which all anchors share and which maximises the evidence (MacKay's automatic relevance).
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from nf_localization.estimation.calibration.fit.adjustment import Adjustment
from nf_localization.estimation.calibration.fit.unknowns import Patterns, source_readings
from nf_localization.estimation.calibration.room import Room
from nf_localization.estimation.explanations.frames import SAMPLE
from nf_localization.estimation.explanations.trial import ROUGH
from nf_localization.model import Site
from nf_localization.model.building.planes import mirrors_of

_STANDOFFS = 0.115 * 2.0 ** np.arange(5)  # in spacings of the anchors: 0.6 to 10 m in a room
_PITCH = 1.2  # standoffs between neighbours; much more, and single sources would show
_CANDIDATES, _FEWEST_SOURCES = 600, 90  # of one anchor; the time grows with the cube of the first
# Sources and images together, of one anchor and of all. A fix takes time in proportion.
_ELEMENTS, _ALL_ELEMENTS = 230, 11_000
_LEAST_RESPONSE = 1e-6  # far below the least model error
_KNOCK_RESPONSE = 0.003  # a tenth of a steel floor's, as a knock changes a field by a tenth
_UPDATES = 5  # of the responses in each choice; the next choice goes on from them


class Choice(NamedTuple):
    """`patterns` come in the order of how well the frames show them. `amounts` (N, S) fit them."""

    patterns: Patterns
    amounts: np.ndarray


class Sources:
    """Keeps the candidates and what it has learnt of their responses. Only the `wanted` anchors
    (N,) get sources. A few of them show too little to learn the responses from.
    """

    def __init__(self, room: Room, site: Site, wanted: np.ndarray) -> None:
        self._wanted, self._are_all_wanted = np.flatnonzero(wanted).tolist(), bool(wanted.all())
        boxes = [_on_box(room.coil, standoff * room.spacing) for standoff in _STANDOFFS]
        self._room, self._places, anchors = room, np.vstack(boxes), site.stacked("position")
        self._boxes = np.repeat(np.arange(len(boxes)), [len(box) for box in boxes])
        images = np.count_nonzero(mirrors_of(site.planes, anchors).weights) // len(anchors)
        self._count = max(_FEWEST_SOURCES, min(_ELEMENTS, _ALL_ELEMENTS // len(anchors)) - images)
        self._responses = np.full(
            len(self._places), ROUGH if self._are_all_wanted else _KNOCK_RESPONSE
        )
        standoffs = _STANDOFFS[self._boxes] * room.spacing
        squares = ((self._places - anchors[:, None]) ** 2).sum(axis=2) + standoffs**2
        # From afar, only large features show: each anchor takes those that look largest to it.
        self._own = np.argsort(squares / standoffs**2, axis=1)[:, :_CANDIDATES]
        self._scales = np.take_along_axis(standoffs**2 / squares**1.5, self._own, axis=1)

    def choose(self, fit: Adjustment, is_smooth: bool) -> Choice:
        """A smooth choice leaves out the nearest box, and gives each other box one response."""
        if is_smooth:
            self._responses[self._boxes == 0] = _LEAST_RESPONSE
        elif (self._responses[self._boxes == 0] == _LEAST_RESPONSE).all():
            self._responses[self._boxes == 0] = ROUGH / 10  # from 0 it could not grow
        evidence = {index: self._evidence(fit, index) for index in self._wanted}
        for _ in range(_UPDATES * self._are_all_wanted):
            self._update_responses(evidence, is_smooth)
        count = self._own[0, : self._count].size
        places, bases = (np.zeros((len(self._own), count, width)) for width in (3, count))
        amounts = np.zeros(places.shape[:2])
        for index, (matrix, pull) in evidence.items():
            responses = self._responses[self._own[index]]
            kept = np.argsort(-responses * self._reach(fit, index))[: self._count]
            responses = responses[kept]
            strengths, patterns = np.linalg.eigh(
                matrix[np.ix_(kept, kept)] * np.outer(responses, responses)
            )
            strengths, patterns = strengths[::-1].clip(0), patterns[:, ::-1]
            places[index] = self._places[self._own[index, kept]]
            bases[index] = (responses * self._scales[index, kept])[:, None] * patterns
            amounts[index] = (responses * pull[kept]) @ patterns / (1 + strengths)
        return Choice(Patterns(places, bases), amounts)

    def _evidence(self, fit: Adjustment, index: int) -> tuple[np.ndarray, np.ndarray]:
        """Normal equations of one anchor's candidates, with its own departures eliminated."""
        model, projection, slopes = fit.equations, fit.system.projection, fit.system.slopes.own
        height = slopes.shape[2]
        rows, count = slice(index * height, (index + 1) * height), height // fit.parts
        share = np.sqrt(projection.freedom[:, rows]).reshape(-1, 1)
        weights = model.site.anchors[index].gain * fit.weights[:, rows].reshape(-1, 1) * share

        def weighted(places: np.ndarray) -> np.ndarray:
            readings = source_readings(places, model.site, fit.poses)
            changes = model.rows(readings, slice(index * count, (index + 1) * count))
            return np.nan_to_num(changes).reshape(-1, len(places)) * weights

        wanted = projection.residuals[:, rows].ravel() / share[:, 0]
        if (old := fit.unknowns.patterns) is not None:
            amounts = fit.unknowns.amounts(fit.values)[index]
            wanted += weighted(old.places[index]) @ (old.basis[index] @ amounts)
        free = np.flatnonzero(fit.unknowns.departures(fit.free)[index])
        own = slopes[:, index][..., free].reshape(len(share), -1) * share
        slopes = weighted(self._places[self._own[index]]) * self._scales[index]
        root = np.linalg.cholesky(own.T @ own + np.diag(1 + 1e-13 * (own**2).sum(axis=0)))
        absorbed = np.linalg.solve(root, own.T)
        by_own = absorbed @ slopes
        return slopes.T @ slopes - by_own.T @ by_own, wanted @ slopes - absorbed @ wanted @ by_own

    def _update_responses(
        self, evidence: dict[int, tuple[np.ndarray, np.ndarray]], is_smooth: bool
    ) -> None:
        """Where the frames say little, a response tends to the mean of its box."""
        powers, counts = np.zeros((2, len(self._places)))
        for index, (matrix, pull) in evidence.items():
            responses = self._responses[own := self._own[index]]
            precision = matrix * np.outer(responses, responses)
            precision[np.diag_indices_from(precision)] += 1 + 1e-13 * precision.trace()
            root = lapack.dtrtri(np.linalg.cholesky(precision), lower=True)[0]
            powers[own] += (responses * (root.T @ (root @ (responses * pull)))) ** 2
            counts[own] += (1 - (root**2).sum(axis=0)).clip(0)
        means = np.bincount(self._boxes, powers) / np.bincount(self._boxes, counts).clip(1e-9)
        variances = (powers + 0.5 * means[self._boxes]) / (counts + 0.5)
        if is_smooth:
            variances = np.where(self._boxes == 0, 0, means[self._boxes])
        self._responses = np.sqrt(variances).clip(_LEAST_RESPONSE, 3)

    def _reach(self, fit: Adjustment, index: int) -> np.ndarray:
        """How much each candidate, at a response of 1, can change readings in the room."""
        anchor = fit.unknowns.survey.site.anchors[index]
        points = np.random.default_rng(0).uniform(
            self._room.coil[0], self._room.coil[1], (SAMPLE, 3)
        )
        fields = anchor.gain / np.linalg.norm(points - anchor.position, axis=1) ** 3
        variances = (
            fit.equations.site.anchors[index].noise_std ** 2 + (fit.noise.model_error * fields) ** 2
        )
        squares = ((points[:, None] - self._places[self._own[index]]) ** 2).sum(axis=2)
        return self._scales[index] * np.sqrt((1 / variances) @ (1 / squares**2))


def _on_box(box: np.ndarray, standoff: float) -> np.ndarray:
    """A lattice on the box grown by `standoff`, with its edges and corners rounded."""
    low, high = box + np.array([[-standoff], [standoff]])
    counts = np.maximum(1, np.round((high - low) / (_PITCH * standoff))).astype(int)
    nodes = np.array(list(product(*(range(count + 1) for count in counts))))
    on_sides = ((nodes == 0) | (nodes == counts)).any(axis=1)
    points = low + nodes[on_sides] / counts * (high - low)
    nearest = points.clip(*box)
    return (
        nearest + standoff * (points - nearest) / np.linalg.norm(points - nearest, axis=1)[:, None]
    )
