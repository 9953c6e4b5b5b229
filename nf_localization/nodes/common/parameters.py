"""ROS parameters, derived from the declarations of `model.settings`."""

import array
import difflib
import warnings
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from nf_localization.model import InputError, InputWarning
from nf_localization.model.settings import Setting


def take_overrides(node: Node, declared: dict[str, Setting]) -> dict[str, Any]:
    """The values that the user gave, from a node that declared its overrides automatically."""
    given = {name: entry.value for name, entry in node.get_parameters_by_prefix("").items()}
    del given["use_sim_time"]
    for name in given.keys() - declared.keys():
        # Only a warning: under a `/**` key, the name may be meant for another node.
        for meant in difflib.get_close_matches(name, [*declared, "use_sim_time"], 1, cutoff=0.8):
            message = f"there is no parameter {name}; did you mean {meant}?"
            warnings.warn(message, InputWarning, stacklevel=2)
    for name in given:
        if not node.describe_parameter(name).read_only:
            node.undeclare_parameter(name)
    return {name: _as_meant(given[name], declared[name]) for name in given if name in declared}


def declare(node: Node, name: str, value: Any, setting: Setting, read_only: bool) -> None:
    """Declare a parameter with a value that `setting` has accepted."""
    value = list(value) if isinstance(value, tuple) else value
    node.declare_parameter(name, value, _descriptor(setting, read_only), ignore_override=True)


def on_change(node: Node, names: Collection[str], apply: Callable[[dict[str, Any]], None]) -> None:
    """Call `apply` with the new values of these parameters. Its `InputError` refuses them."""

    def on_set(parameters: list[Parameter]) -> SetParametersResult:
        try:
            apply({each.name: each.value for each in parameters if each.name in names})
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)


def _as_meant(value: Any, setting: Setting) -> Any:
    """Accept 10 for 10.0 and the reverse, and numbers that YAML took for text, such as 5e-06."""
    kind = type(setting.default)
    if kind is tuple and isinstance(value, list | array.array):
        return tuple(_as_float(item) for item in value)
    if kind is float:
        return _as_float(value)
    if kind is int and not isinstance(value, int):
        number = _as_float(value)
        return int(number) if isinstance(number, float) and number.is_integer() else value
    return value


def _as_float(value: Any) -> Any:
    if not isinstance(value, bool):
        with suppress(TypeError, ValueError):
            return float(value)
    return value


def _descriptor(setting: Setting, read_only: bool) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=setting.help, additional_constraints=setting.allowed, read_only=read_only
    )
    if setting.limits and type(setting.default) is float:
        low, high = map(float, setting.limits)
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    elif setting.limits and type(setting.default) is int:
        low, high = (int(max(-(2**63), min(limit, 2**63 - 1))) for limit in setting.limits)
        descriptor.integer_range = [IntegerRange(from_value=low, to_value=high)]
    return descriptor
