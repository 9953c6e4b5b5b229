"""One frame's least-squares problem, as the kernels see it.

A *link* is one real equation: a channel's reading or, where complex fields have an unknown phase,
its real and then its imaginary part. Readings and fields are in units of each anchor's `noise_std`.
The agent's *moment* is its z axis times its gain: of the length `gain`, unless that is a nuisance
parameter. A *part* is what can be faulty: each anchor, and then each coil if there are several.
"""

import math
from typing import NamedTuple

import numpy as np

from nf_localization.kernel.jit import Record, inlined, kernel, record, spliced
from nf_localization.model import Site
from nf_localization.model.agent import MOST_COILS
from nf_localization.model.building.error_map import GRID_MEMBERS, agent_error
from nf_localization.model.pose import Pose

MODEL = record(
    low=(float, 3),  # the bounds
    high=(float, 3),
    size=float,  # their diagonal
    mirrors=(float, (7, 2, 3)),  # a point and a normal: of the anchors' plane, then of conductors
    conductors=np.int64,  # how many
    flat=np.bool_,  # the anchors lie in about one plane, which gives many poses a twin
    model_error=float,
    **GRID_MEMBERS,
    coils=np.int64,  # of the agent
    geometry=(float, (MOST_COILS, 4, 3)),  # as the agent's, but with unit axes
    coil_gains=(float, MOST_COILS),
    pivots=(float, (4, 3)),  # the coils' centre, and three axes of a half turn that may fit alike
    is_plain=np.bool_,  # the axis can be eliminated, which is the fast path
    is_point=np.bool_,  # a turn moves no coil
    has_twist=np.bool_,
    level=np.bool_,
    steps=np.int64,  # of all descents in this frame
    free_gain=np.bool_,  # the site does not know the agent's gain,
    drifting=np.bool_,  # but it changes slowly
    rough=np.bool_,  # no frame is expected to fit, so each gets a short search
    groups=np.int64,  # of channels whose unknown phase the solver must choose
    patterns=np.int64,  # as many groups multiply the starts; half turns give the signs of coils
    has_phases=np.bool_,  # those are more than signs, since the fields are complex
    magnitudes=np.bool_,  # each channel is a group
    iq=np.bool_,
    either_way=np.bool_,  # the sign of the axis is unknown
    estimator=np.int64,  # from here on: the settings
    starts=np.int64,
    second_order=np.bool_,
    exclude_faulty=np.bool_,
)

LINK = record(
    anchor=np.int64,
    coil=np.int64,
    group=np.int64,  # the first link that shares its unknown phase
    delay=float,  # s
    reading=float,  # NaN where missing
    size=float,  # of the channel's whole reading
    vetoes=np.int64,  # how many reasons there are to leave it out
    used=np.bool_,  # there is none
    noise=float,  # this reading's standard deviation: 1, unless it was widened
    field=(float, 3),  # from here on: at the pose that was evaluated last, times the coil's gain
    gradient=(float, (3, 3)),
    strength=float,  # the square of the channel's field
    weight=float,  # 1 / standard deviation
    weight_slope=(float, 3),  # the gradient of the weight's logarithm
    predicted=float,
    power=float,  # the square of the most that the channel could read
    torque=(float, 3),  # see model/channel.py for these three
    by_position=(float, 3),
    by_turn=(float, 3),
    basis=(float, 7),  # this link's row of Q, where Q R is the weighted Jacobian
    phase_share=float,  # the share of a change in this reading that its group's phase follows
    sums=(float, 8),  # room for sums over its group
    fold=float,  # see curvature.py
    suspicion=float,
)

# Normal equations square the range of the weighted fields, so it is kept within this ratio. That
# only matters within about a hundredth of the anchors' spacing from one of them.
_DYNAMIC_RANGE = 1e5
LARGEST_READING = 1e30
"""Its tenth power is still a float."""


class Problem(NamedTuple):
    model: Record
    coils: np.ndarray  # the anchors'
    elements: np.ndarray
    links: np.ndarray
    nodes: np.ndarray  # of the site's error map, whose grid is in the model
    pools: np.ndarray  # of minima: the best so far, the basins of WLS, and fits that lack a part
    spread: Record  # of the pose that was described last; see modes.py
    model_error: float
    free_gain: bool
    gain: float


def links_a_channel(site: Site) -> int:
    return 2 if site.is_complex and site.amplitudes != "signed" else 1


@spliced
def posed(problem: Problem, model_error: float, free_gain: bool, gain: float) -> Problem:
    """The same readings under other assumptions."""
    model, coils, elements, links, nodes, pools, spread = problem[:7]
    return Problem(
        model, coils, elements, links, nodes, pools, spread, model_error, free_gain, gain
    )


@kernel
def load_readings(
    model: Record, coils: np.ndarray, readings: np.ndarray, links: np.ndarray
) -> float:
    """Puts a frame into the links. Returns the model error to solve it with."""
    model.steps = 0
    largest = 0.0
    for index in range(len(links)):
        link, unit = links[index], coils[links[index].anchor].unit
        link.reading, link.noise = readings[index] / unit, 1.0
        link.size = abs(link.reading)
        if model.has_phases:
            link.size = math.hypot(link.reading, readings[index ^ 1] / unit)
        link.vetoes = math.isnan(link.reading)
        link.used = link.vetoes == 0
        if link.used:
            largest = max(largest, link.size)
    return max(model.model_error, _range_limit(links, largest))


@inlined
def _range_limit(links: np.ndarray, largest: float) -> float:
    """The model error that holds the weighted readings within their range; 0 if none is needed."""
    if largest < 0.01 * _DYNAMIC_RANGE:
        return 0.0
    log_level = 0.0
    for index in range(len(links)):
        if links[index].used:
            log_level += math.log(max(1.0, links[index].size))
    ceiling = _DYNAMIC_RANGE * math.exp(log_level / count_used(links))
    return 1.0 / ceiling if largest > 0.01 * ceiling else 0.0


@inlined
def residual(link: Record) -> float:
    """Reading minus model, weighted."""
    return link.weight * (link.reading - link.predicted)


@inlined
def links_of(problem: Problem, part: int) -> range:
    """Those of an anchor follow each other. For a coil, see which of all links `belongs` to it."""
    each = len(problem.links) // len(problem.coils)
    if part < len(problem.coils):
        return range(part * each, (part + 1) * each)
    return range(len(problem.links))


@inlined
def belongs(problem: Problem, link: Record, part: int) -> bool:
    return link.anchor == part or len(problem.coils) + link.coil == part


@inlined
def leave_out(problem: Problem, part: int, vetoes: int) -> None:
    """With 1, leaves an anchor or a coil out. With -1, takes that back."""
    for index in links_of(problem, part):
        link = problem.links[index]
        if belongs(problem, link, part):
            link.vetoes += vetoes
            link.used = link.vetoes == 0


@inlined
def can_lack(problem: Problem, part: int) -> bool:
    """Half of the coils must stay, since a single one fits however the agent is turned."""
    return 2 * coils_without(problem, part) >= problem.model.coils


@kernel
def coils_without(problem: Problem, part: int) -> int:
    """How many coils have a link in use, apart from those of this part."""
    heard = 0
    for index in range(len(problem.links)):
        link = problem.links[index]
        if link.used and not belongs(problem, link, part):
            heard |= 1 << link.coil
    count = 0
    for coil in range(problem.model.coils):
        count += heard >> coil & 1
    return count


@inlined
def model_error_at(problem: Problem, pose: Pose) -> float:
    if len(problem.nodes) == 0:
        return problem.model_error
    model = problem.model
    mapped = agent_error(model, problem.nodes, model.geometry[: model.coils], pose)
    return math.sqrt(problem.model_error**2 + mapped**2)


@inlined
def count_used(links: np.ndarray) -> int:
    count = 0
    for index in range(len(links)):
        count += links[index].used
    return count


@inlined
def pose_unknowns(problem: Problem) -> int:
    return 5 + problem.model.has_twist


@inlined
def unknowns(problem: Problem) -> int:
    return pose_unknowns(problem) + problem.free_gain


@inlined
def redundancy(problem: Problem) -> int:
    """The degrees of freedom of chi². Each unknown phase takes one."""
    count, model = count_used(problem.links), problem.model
    if model.has_phases:
        count -= count // 2 if model.magnitudes else model.groups
    return count - unknowns(problem)


@inlined
def spare_anchors(problem: Problem) -> float:
    """The redundancy, in units of what one anchor adds to it."""
    model = problem.model
    return redundancy(problem) / (model.coils * (1 + (model.has_phases and model.iq)))


@inlined
def chi2_quantile(freedom: int, sigmas: float) -> float:
    """The chi² that is as rare as `sigmas` on one side of a Gaussian (Wilson and Hilferty)."""
    spread = 2.0 / (9.0 * max(freedom, 1))
    return max(freedom, 1) * (1.0 - spread + sigmas * math.sqrt(spread)) ** 3


@kernel
def has_signal(problem: Problem) -> bool:
    """Whether the readings are finite, enough in number, and more than noise could be."""
    energy = 0.0
    for index in range(len(problem.links)):
        link = problem.links[index]
        if link.used:
            if not link.size < LARGEST_READING:
                return False
            energy += link.reading**2
    return redundancy(problem) >= 0 and energy > chi2_quantile(count_used(problem.links), 6.0)
