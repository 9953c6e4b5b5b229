"""An agent: a rigid body that carries one coil or several."""

import math
from collections import Counter
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from nf_localization.model.arrays import direction, finite_array, set_array
from nf_localization.model.errors import InputError
from nf_localization.model.windings import plane_of

MOST_COILS = 8
AGENT_HELP = "The id of the agent. Needed if the site has several."
_ALIGNED = 1e-9  # rad: what rounding leaves of a coil that was put on an axis


def checked_name(part: Any, kind: str) -> str:
    """Checks what anchors, agents and coils have in common, and returns how messages call it."""
    if not isinstance(part.id, str) or part.id.split() != [part.id]:
        article = "a" if kind == "coil" else "an"
        raise InputError(f"{article} {kind}'s id must be text without spaces, not {part.id!r}")
    name = f"{kind} {part.id}"
    if part.frequency is not None and not 0 < part.frequency < math.inf:
        raise InputError(f"{name}: frequency must be positive, in Hz, not {part.frequency}")
    is_whole = isinstance(part.channel, Integral)
    if part.channel is not None and not (is_whole and part.channel > 0):
        raise InputError(f"{name}: channel must be a whole number from 1 on, not {part.channel}")
    return name


@dataclass(frozen=True, eq=False)
class AgentCoil:
    """One coil, in the agent's frame. `gain` is a factor on the anchors' gains.

    It is a point dipole, unless it has a `diameter`, or the `sides` of a rectangle: its width
    along `width_direction`, and its height. A coil with a `frequency` transmits that carrier
    from an oscillator of its own. `channel` is its input or output, counted from 1.
    """

    id: str = "coil"
    position: np.ndarray = field(default_factory=lambda: np.zeros(3))
    axis: np.ndarray = field(default_factory=lambda: np.eye(3)[2])
    gain: float = 1.0
    _: KW_ONLY
    diameter: float = 0.0
    sides: tuple[float, float] | None = None
    width_direction: np.ndarray | None = None
    frequency: float | None = None
    channel: int | None = None

    def __post_init__(self) -> None:
        name = checked_name(self, "coil")
        cure = "give the direction that the coil faces"
        set_array(self, "axis", direction(self.axis, f"{name}: axis", cure))
        set_array(self, "position", finite_array(self.position, f"{name}: position"))
        if not 0 < self.gain < math.inf:
            raise InputError(f"{name}: gain must be positive, not {self.gain}")
        if not all(0 <= size < math.inf for size in (self.diameter, *(self.sides or ()))):
            raise InputError(f"{name}: its size must be positive, in m")
        if self.diameter and self.sides:
            raise InputError(f"{name} is both a circle and a rectangle; keep one")
        if self.width_direction is not None:
            along = finite_array(self.width_direction, f"{name}: width_direction")
            set_array(self, "width_direction", along)
            plane_of(self.axis, along)

    @property
    def spokes(self) -> np.ndarray:
        """(2, 3): the half-axes of the ellipse that has the second moments of the coil's area."""
        radii = np.divide(self.sides, math.sqrt(3)) if self.sides else [self.diameter / 2] * 2
        return np.array(plane_of(self.axis, self.width_direction)) * np.array(radii)[:, None]


@dataclass(frozen=True)
class Agent:
    """One of the robots or tools in a site. By default it has one coil at its origin, along z.

    `frequency` and `channel` are those of its coil, if it has only one. A `level` agent stands
    upright, which decides between two poses that fit alike.
    """

    id: str
    _: KW_ONLY
    frequency: float | None = None
    channel: int | None = None
    coils: tuple[AgentCoil, ...] = (AgentCoil(),)
    level: bool = False

    def __post_init__(self) -> None:
        name, coils = checked_name(self, "agent"), tuple(self.coils)
        if not 0 < len(coils) <= MOST_COILS:
            raise InputError(f"{name} must have 1 to {MOST_COILS} coils, not {len(coils)}")
        [(commonest, count)] = Counter(coil.id for coil in coils).most_common(1)
        if count > 1:
            raise InputError(f"{name}: coil id {commonest} is repeated; give each coil its own")
        if len(coils) > 1 and (self.frequency or self.channel):
            raise InputError(f"{name} has several coils, so give each its `frequency` or `channel`")
        if len(coils) == 1 and (coils[0].frequency or coils[0].channel):
            for key in ("frequency", "channel"):
                object.__setattr__(self, key, getattr(coils[0], key) or getattr(self, key))
            coils = (replace(coils[0], frequency=None, channel=None),)
        object.__setattr__(self, "coils", coils)
        if self.has_twist and self._is_symmetric_about(coils[0].position, coils[0].axis):
            raise InputError(
                f"{name}: no reading shows a turn about the axis of coil {coils[0].id}, so put "
                "that coil on the agent's z axis, facing along it. For a coil on a robot, give "
                "its mount as `coil_offset` and `coil_axis`"
            )

    @cached_property
    def has_twist(self) -> bool:
        """Whether the readings show a turn about the agent's z axis, and so its full rotation."""
        return not self._is_symmetric_about(np.zeros(3), np.eye(3)[2])

    @cached_property
    def geometry(self) -> np.ndarray:
        """(K, 4, 3): each coil's position, its axis times its gain, and its two spokes.

        Where the twist is unknown, a rectangle counts as a circle.
        """
        table = np.array([[c.position, c.gain * c.axis, *c.spokes] for c in self.coils])
        if not self.has_twist:
            radii = np.sqrt((table[:, 2:] ** 2).sum(axis=(1, 2)) / 2)
            table[:, 2:] = radii[:, None, None] * np.eye(3)[:2]
        return table

    @property
    def is_plain(self) -> bool:
        """Whether it is one point coil at its origin, with a gain of 1."""
        return np.array_equal(self.geometry, [np.outer([0, 1, 0, 0], [0, 0, 1])])

    def _is_symmetric_about(self, point: np.ndarray, axis: np.ndarray) -> bool:
        vectors = np.array([each for c in self.coils for each in (c.axis, c.position - point)])
        across = np.linalg.norm(np.cross(vectors, axis), axis=1)
        return bool((across <= _ALIGNED * np.linalg.norm(vectors, axis=1)).all())
