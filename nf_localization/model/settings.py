"""Settings, each declared once with its type, range and help.

ROS parameters, command-line options and the parameter reference all derive from these dataclasses.
"""

import math
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, TypeVar

from nf_localization.model.errors import InputError

T = TypeVar("T")

_LARGEST = 1e30  # where no limits are declared; its powers must not overflow


@dataclass(frozen=True)
class Setting:
    """One declared setting. Its type is that of its default; a tuple holds floats."""

    default: Any
    help: str
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] | None = None

    @property
    def allowed(self) -> str:
        """The accepted values, in words."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        span = f" from {self.limits[0]:.10g} to {self.limits[1]:.10g}" if self.limits else ""
        if isinstance(self.default, tuple):
            return f"{len(self.default)} numbers{span}"
        kinds = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
        return kinds[type(self.default)] + span

    def accepts(self, value: Any) -> bool:
        if isinstance(self.default, tuple):
            sized = hasattr(value, "__len__") and len(value) == len(self.default)
            return sized and all(self._accepts_number(item, Real) for item in value)
        if isinstance(self.default, bool):
            return isinstance(value, bool)
        if isinstance(self.default, str):
            return isinstance(value, str) and (not self.choices or value in self.choices)
        return self._accepts_number(value, Integral if isinstance(self.default, int) else Real)

    def _accepts_number(self, value: Any, kind: Any) -> bool:
        low, high = self.limits or (-_LARGEST, _LARGEST)
        is_number = isinstance(value, kind) and not isinstance(value, bool)
        return is_number and low <= value <= high and math.isfinite(value)


def setting(
    default: T,
    help: str,
    *,
    limits: tuple[float, float] | None = None,
    choices: tuple[str, ...] | None = None,
) -> T:
    """Declare a field of a `Settings` dataclass."""
    return field(default=default, metadata={"setting": Setting(default, help, limits, choices)})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Base of the settings dataclasses: refuses a value outside its declared range."""

    @classmethod
    def declared(cls) -> dict[str, Setting]:
        return {entry.name: entry.metadata["setting"] for entry in fields(cls)}

    def __post_init__(self) -> None:
        for name, declaration in self.declared().items():
            value = getattr(self, name)
            if not declaration.accepts(value):
                raise InputError(f"{name} must be {declaration.allowed}, not {value!r}")
