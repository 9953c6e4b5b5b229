"""One frame's least-squares problem, as the kernels see it.

Readings and fields are in units of each anchor's `noise_std`. The agent's *moment* is its axis
times its gain: of the length `gain`, unless that is a nuisance parameter.
"""

import math
from typing import NamedTuple

import numpy as np

from nf_localization.kernel.jit import Record, inlined, kernel, record, spliced
from nf_localization.kernel.vectors import Vector, load, load_matrix
from nf_localization.model.building.error_map import GRID_MEMBERS, field_error
from nf_localization.model.channel import Channel, channel

MODEL = record(
    low=(float, 3),  # the bounds
    high=(float, 3),
    size=float,  # their diagonal
    mirrors=(float, (7, 2, 3)),  # a point and a normal: of the anchors' plane, then of conductors
    conductors=np.int64,  # how many
    flat=np.bool_,  # the anchors lie in about one plane, which gives many poses a twin
    model_error=float,
    **GRID_MEMBERS,
    steps=np.int64,  # of all descents in this frame
    free_gain=np.bool_,  # the site does not know the agent's gain,
    drifting=np.bool_,  # but it changes slowly
    rough=np.bool_,  # no frame is expected to fit, so each gets a short search
    magnitudes=np.bool_,  # the sign of each reading is unknown
    either_way=np.bool_,  # the sign of the axis is unknown
    estimator=np.int64,  # from here on: the settings
    starts=np.int64,
    second_order=np.bool_,
    exclude_faulty=np.bool_,
)

LINK = record(
    reading=float,  # NaN where missing
    used=np.bool_,
    noise=float,  # this reading's standard deviation: 1, unless it was widened
    delay=float,  # s
    field=(float, 3),  # from here on: at the pose that was evaluated last
    gradient=(float, (3, 3)),
    weight=float,  # 1 / standard deviation
    weight_slope=(float, 3),  # the gradient of the weight's logarithm
    basis=(float, 6),  # this link's row of Q, where Q R is the weighted Jacobian
    fold=float,  # see curvature.py
    suspicion=float,
)

# Normal equations square the range of the weighted fields, so it is kept within this ratio. That
# only matters within about a hundredth of the anchors' spacing from one of them.
_DYNAMIC_RANGE = 1e5
LARGEST_READING = 1e30


class Problem(NamedTuple):
    model: Record
    coils: np.ndarray
    elements: np.ndarray
    links: np.ndarray
    nodes: np.ndarray  # of the site's error map, whose grid is in the model
    pools: np.ndarray  # of minima: the best so far, the basins of WLS, and fits that lack an anchor
    spread: Record  # of the pose that was described last; see modes.py
    model_error: float
    free_gain: bool
    gain: float


@spliced
def posed(problem: Problem, model_error: float, free_gain: bool, gain: float) -> Problem:
    """The same readings under other assumptions."""
    model, coils, elements, links, nodes, pools, spread = problem[:7]
    return Problem(
        model, coils, elements, links, nodes, pools, spread, model_error, free_gain, gain
    )


@inlined
def channel_of(link: Record, moment: Vector) -> Channel:
    return channel(load(link.field), load_matrix(link.gradient), moment)


@kernel
def load_readings(
    model: Record, coils: np.ndarray, readings: np.ndarray, links: np.ndarray
) -> float:
    """Puts a frame into the links. Returns the model error to solve it with."""
    model.steps = 0
    largest = 0.0
    for anchor in range(len(links)):
        link = links[anchor]
        link.reading = readings[anchor] / coils[anchor].unit
        link.used, link.noise = not math.isnan(link.reading), 1.0
        if link.used:
            largest = max(largest, abs(link.reading))
    return max(model.model_error, _range_limit(links, largest))


@inlined
def _range_limit(links: np.ndarray, largest: float) -> float:
    """The model error that holds the weighted readings within their range; 0 if none is needed."""
    if largest < 0.01 * _DYNAMIC_RANGE:
        return 0.0
    log_level = 0.0
    for anchor in range(len(links)):
        if links[anchor].used:
            log_level += math.log(max(1.0, abs(links[anchor].reading)))
    ceiling = _DYNAMIC_RANGE * math.exp(log_level / count_used(links))
    return 1.0 / ceiling if largest > 0.01 * ceiling else 0.0


@inlined
def model_error_at(problem: Problem, position: Vector, moment: Vector) -> float:
    if len(problem.nodes) == 0:
        return problem.model_error
    mapped = field_error(problem.model, problem.nodes, position, moment)
    return math.sqrt(problem.model_error**2 + mapped**2)


@inlined
def count_used(links: np.ndarray) -> int:
    count = 0
    for anchor in range(len(links)):
        count += links[anchor].used
    return count


@inlined
def unknowns(problem: Problem) -> int:
    return 6 if problem.free_gain else 5


@inlined
def redundancy(problem: Problem) -> int:
    """The degrees of freedom of chi²."""
    return count_used(problem.links) - unknowns(problem)


@inlined
def chi2_quantile(freedom: int, sigmas: float) -> float:
    """The chi² that is as rare as `sigmas` on one side of a Gaussian (Wilson and Hilferty)."""
    spread = 2.0 / (9.0 * max(freedom, 1))
    return max(freedom, 1) * (1.0 - spread + sigmas * math.sqrt(spread)) ** 3


@kernel
def has_signal(problem: Problem) -> bool:
    """Whether the readings are finite, enough in number, and more than noise could be."""
    energy, count = 0.0, 0
    for anchor in range(len(problem.links)):
        link = problem.links[anchor]
        if link.used:
            if not abs(link.reading) < LARGEST_READING:
                return False
            energy += link.reading**2
            count += 1
    return count >= unknowns(problem) and energy > chi2_quantile(count, 6.0)
