"""A site: where the anchors are, how well they hear, and where the agent can be."""

import cmath
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from nf_localization.model.agent import Agent as Agent
from nf_localization.model.agent import checked_name
from nf_localization.model.arrays import direction, finite_array, set_array
from nf_localization.model.building.error_map import ErrorMap
from nf_localization.model.building.planes import Plane, check_planes
from nf_localization.model.errors import InputError
from nf_localization.model.windings import area_vector

AMPLITUDE_KINDS = ("signed", "magnitude", "iq")
AGENT_GAIN_KINDS = ("fixed", "free", "drifting")
MAX_ANCHORS = 1000  # in a site file or a plan
_ONLY_AGENT = Agent("agent")


@dataclass(frozen=True, eq=False)
class Anchor:
    """One coil on a wall, in the site's frame.

    `gain` is the amplitude of a coaxial link at 1 m, and `noise_std` has the same unit. `axis` is
    normalised. `phase` (rad) is what the anchor adds to the phase of an I/Q reading. `wire` (V, 3)
    is the winding in the direction of the current; without it the coil is a point dipole.

    `sources` (S, 4) are what the building adds to this anchor's field, as calibration learnt it.
    Each is a point s and a strength q, and adds gain q (p - s) / |p - s|³ at p.

    `offset` is what the receiver reads with no agent: I + jQ on an I/Q site, and on a site of
    magnitudes a level that is added after the sign is lost. A raw reading, or either part of an I/Q
    pair, is clipped if its size is `full_scale` or more, or if it is 0 and the offset is in
    mid-range. The reading is taken `delay` seconds after the frame's stamp.

    With a sound card, an anchor transmits the carrier `frequency`, in nominal Hz, or else it
    listens. `channel` is its output or input, counted from 1; by default, its place in the site.

    Anchors with one `clock` share the unknown phase of an I/Q frame. Complex amplitudes go with
    exp(+jωt); `q_sign` is -1 for a receiver that gives their conjugates. `crosstalk` gives, by the
    ids of other anchors, the share of their readings that leaks into this one's.

    `errors` (3,) are the RMS errors that calibration left in its position (m), its axis (rad) and
    its gain (a fraction). They only serve to compare sites.
    """

    id: str
    position: np.ndarray
    axis: np.ndarray
    gain: float
    noise_std: float
    _: KW_ONLY
    phase: float = 0.0
    wire: np.ndarray | None = None
    sources: np.ndarray | None = None
    offset: complex = 0.0
    full_scale: float = math.inf
    delay: float = 0.0
    frequency: float | None = None
    channel: int | None = None
    clock: str = ""
    q_sign: int = 1
    errors: np.ndarray | None = None
    crosstalk: Mapping[str, complex] = field(default_factory=dict)

    def __post_init__(self) -> None:
        name = checked_name(self, "anchor")
        axis = direction(self.axis, f"{name}: axis", "give the direction that the coil faces")
        set_array(self, "axis", axis)
        set_array(self, "position", finite_array(self.position, f"{name}: position"))
        for key in ("gain", "noise_std"):
            if not 0 < getattr(self, key) < math.inf:
                raise InputError(f"{name}: {key} must be positive, not {getattr(self, key)}")
        for key in ("phase", "offset", "delay"):
            if not cmath.isfinite(getattr(self, key)):
                raise InputError(f"{name}: {key} must be finite, not {getattr(self, key)}")
        if not all(id_ != self.id and cmath.isfinite(x) for id_, x in self.crosstalk.items()):
            raise InputError(f"{name}: crosstalk must give finite shares of other anchors")
        if self.q_sign not in (1, -1):
            raise InputError(f"{name}: q_sign must be 1 or -1, not {self.q_sign}")
        offset = complex(self.offset)
        object.__setattr__(self, "offset", offset if offset.imag else offset.real)
        if not self.full_scale > max(abs(offset.real), abs(offset.imag), self.noise_std):
            raise InputError(
                f"{name}: full_scale must exceed its offset and its noise_std, "
                f"and have their unit; it is {self.full_scale:g}"
            )
        if self.wire is not None:
            set_array(self, "wire", _checked_wire(self.wire, self.axis, name))
        if self.errors is not None:
            set_array(self, "errors", np.abs(finite_array(self.errors, f"{name}: errors")))
        if self.sources is not None:
            set_array(self, "sources", finite_array(self.sources, f"{name}: sources", 2, 4))


@dataclass(frozen=True, eq=False)
class Site:
    """The anchors and `bounds`, the lowest and highest corner (2, 3) of the agent's box, in m.

    `model_error` is the model's 1-sigma error as a fraction of an anchor's field at the agent.
    `error_map` adds to it from place to place. `planes` are the building's conducting surfaces.
    A `drifting` agent gain changes slowly; a frame without history takes it as `free`.
    `frequency` is the carrier's, in Hz, if the site declares it. The field depends on it only with
    `radiation`. Without `agents` there is one agent, which has no name. `agent_id` is set by
    `of_agent`, and is not stored.
    """

    anchors: tuple[Anchor, ...]
    bounds: np.ndarray
    _: KW_ONLY
    frame_id: str = "map"
    model_error: float = 0.0
    amplitudes: str = "signed"
    agent_gain: str = "fixed"
    planes: tuple[Plane, ...] = ()
    error_map: ErrorMap | None = None
    frequency: float | None = None
    agents: tuple[Agent, ...] = ()
    radiation: bool = False
    agent_id: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "anchors", tuple(self.anchors))
        object.__setattr__(self, "agents", tuple(self.agents))
        set_array(self, "bounds", _checked_bounds(self.bounds))
        for key, kinds in (("amplitudes", AMPLITUDE_KINDS), ("agent_gain", AGENT_GAIN_KINDS)):
            if getattr(self, key) not in kinds:
                given = getattr(self, key)
                raise InputError(f"{key} must be one of {', '.join(kinds)}, not {given!r}")
        if not 0 <= self.model_error < 1:
            raise InputError(f"model_error is a fraction from 0 to below 1, not {self.model_error}")
        if self.frequency is not None and not 0 < self.frequency < math.inf:
            raise InputError(f"frequency must be positive, in Hz, not {self.frequency}")
        if self.radiation and not self.frequency:
            raise InputError("radiation needs the site's `frequency`, in Hz")
        for agent in self.agents or (_ONLY_AGENT,):
            if len(self.anchors) * len(agent.coils) < (unknowns := self._unknowns_of(agent)):
                raise InputError(
                    f"too few anchors: {len(self.anchors)} cannot determine {unknowns} unknowns"
                )
        [(commonest, count)] = Counter(self.ids).most_common(1)
        if count > 1:
            raise InputError(f"anchor id {commonest} is repeated; give each anchor its own")
        for id_, count in Counter(agent.id for agent in self.agents).items():
            if count > 1:
                raise InputError(f"agents must each have their own id, but {id_} is repeated")
        leaks = [leak for anchor in self.anchors for leak in anchor.crosstalk.items()]
        for id_ in {id_ for id_, _ in leaks} - set(self.ids):
            raise InputError(f"crosstalk comes from {id_!r:.40}, which is no anchor; remove it")
        if self.amplitudes != "iq" and any(share.imag for _, share in leaks):
            raise InputError(
                f"crosstalk has two parts, but amplitudes is {self.amplitudes}, not iq"
            )
        if self.amplitudes != "iq" and np.iscomplexobj(self.stacked("offset")):
            raise InputError(
                f"an offset has two parts, but amplitudes is {self.amplitudes}, not iq"
            )
        object.__setattr__(self, "planes", tuple(self.planes))
        if self.planes:
            places = {f"anchor {anchor.id}": anchor.position for anchor in self.anchors}
            check_planes(
                self.planes, {"the middle of the bounds": self.bounds.mean(axis=0)} | places
            )

    @property
    def free_gain(self) -> bool:
        """Whether a frame on its own must find the agent's gain: it is `free` or `drifting`."""
        return self.agent_gain != "fixed"

    @property
    def unknowns(self) -> int:
        """How many numbers one frame must determine: the pose, and perhaps the gain."""
        return self._unknowns_of(self.body)

    def _unknowns_of(self, agent: Agent) -> int:
        return 5 + agent.has_twist + self.free_gain

    @property
    def is_complex(self) -> bool:
        """Whether its fields have a phase of their own, from radiation or a lossy plane."""
        return self.radiation or any(len(plane.layers) for plane in self.planes)

    @property
    def is_plain(self) -> bool:
        """Whether its fields are real, and the agent is one point coil at its origin."""
        return self.body.is_plain and not self.is_complex

    @property
    def size(self) -> float:
        """The diagonal of the bounds, m: the length that tolerances are relative to."""
        return float(np.linalg.norm(self.bounds[1] - self.bounds[0]))

    @cached_property
    def ids(self) -> tuple[str, ...]:
        return tuple(anchor.id for anchor in self.anchors)

    @cached_property
    def channels(self) -> tuple[str, ...]:
        """The columns of a frame: each anchor with each coil, as `a1/u`, or `a1` for one coil."""
        if len(coils := self.body.coils) == 1:
            return self.ids
        return tuple(f"{id_}/{coil.id}" for id_ in self.ids for coil in coils)

    @cached_property
    def channels_by_name(self) -> dict[str, np.ndarray]:
        """The columns of a frame that the id of a coil, a channel or an anchor stands for."""
        table = np.arange(len(self.channels)).reshape(len(self.ids), -1)
        names = [*(coil.id for coil in self.body.coils), *self.channels, *self.ids]
        return dict(zip(names, [*table.T, *table.reshape(-1, 1), *table], strict=True))

    @cached_property
    def phase_groups(self) -> np.ndarray:
        """(C,): for each channel, the first that shares its unknown phase; -1 if that is known."""
        if self.amplitudes != "iq":
            return np.where(self.amplitudes == "signed", -1, np.arange(len(self.channels)))
        oscillators = [coil.id if coil.frequency else "" for coil in self.body.coils]
        firsts: dict[tuple[str, str], int] = {}
        pairs = product([anchor.clock for anchor in self.anchors], oscillators)
        return np.array([firsts.setdefault(pair, index) for index, pair in enumerate(pairs)])

    @cached_property
    def body(self) -> Agent:
        """The agent that frames belong to. Agents that are built alike need not be told apart."""
        builds = {
            (
                a.geometry.tobytes(),
                a.level,
                *((c.id, not c.frequency) for c in a.coils if a.coils[1:]),
            )
            for a in self.agents
        }
        return self.agents[0] if len(builds) == 1 and not self.agent_id else self.agent()

    def of_agent(self, id_: str) -> "Site":
        """The same site, for the frames of this agent. An empty id chooses none."""
        return replace(self, agent_id=self.agent(id_).id) if id_ else self

    def agent(self, id_: str = "") -> Agent:
        """The agent of this id, or else the chosen or the only one."""
        ids, id_ = [agent.id for agent in self.agents], id_ or self.agent_id
        if id_ in ids or (not id_ and len(ids) == 1):
            return self.agents[ids.index(id_) if id_ else 0]
        if not ids and not id_:
            return _ONLY_AGENT
        if not ids:
            raise InputError(f"there is no agent {id_!r:.40}, since the site lists no `agents`")
        fault = f"there is no agent {id_!r:.40}" if id_ else "the site has several agents"
        raise InputError(f"{fault}; choose one of {', '.join(ids)} with --agent, or agent:= in ROS")

    def stacked(self, attribute: str) -> np.ndarray:
        """One attribute of all anchors, in site order: `stacked("position")` is (N, 3)."""
        return 1.0 * np.array([getattr(anchor, attribute) for anchor in self.anchors])

    def per_channel(self, attribute: str) -> np.ndarray:
        """As `stacked`, with each anchor's value once for each of the agent's coils."""
        return np.repeat(self.stacked(attribute), len(self.body.coils), axis=0)


def has_sources(site: Site) -> bool:
    return any(anchor.sources is not None for anchor in site.anchors)


def without_learnt_field(site: Site) -> Site:
    """The site without `sources` and `error_map`, which hold only for its anchors as they are."""
    if not (site.error_map or has_sources(site)):
        return site
    anchors = tuple(replace(anchor, sources=None) for anchor in site.anchors)
    return replace(site, anchors=anchors, error_map=None)


def frames_at_once(site: Site) -> int:
    """A chunk of frames that needs a few megabytes, however many anchors there are."""
    return 100_000 // (len(site.channels) + 10)


def _checked_bounds(value: Any) -> np.ndarray:
    bounds = finite_array(value, "bounds", ndim=2)
    if len(bounds) != 2:
        raise InputError("bounds must be two corners, min and max")
    for name, low, high in zip("xyz", *bounds, strict=True):
        if low > high:
            raise InputError(f"bounds are reversed in {name}: min {low:g} is above max {high:g}")
    if (bounds[0] == bounds[1]).all():
        raise InputError("bounds are a single point; give the box in which the agent can be")
    return bounds


def _checked_wire(value: Any, axis: np.ndarray, name: str) -> np.ndarray:
    wire = finite_array(value, f"{name}: wire", ndim=2)
    area = area_vector(wire) if len(wire) >= 3 else np.zeros(3)
    if not area.any() or np.linalg.norm(area) <= 1e-9 * np.ptp(wire, axis=0).max() ** 2:
        raise InputError(f"{name}: wire encloses no area; give at least three corners of a loop")
    if area @ axis < 0.5 * np.linalg.norm(area):
        raise InputError(
            f"{name}: wire does not run counter-clockwise about axis; "
            "reverse its points or correct the axis"
        )
    return wire
