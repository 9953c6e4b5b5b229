"""Writes one node's parameter file. ROS takes each value's type from its spelling.

Values stay text, as they were typed, until then. So the id `007` survives.
"""

import json
import re
from collections.abc import Callable
from contextlib import suppress

from nf_localization.nodes.launching.plan import LaunchError

Value = str | list[str]
Parameters = dict[str, Value]

_TRUTHS = dict.fromkeys(("true", "yes", "on", "y"), True)
_TRUTHS |= dict.fromkeys(("false", "no", "off", "n"), False)


def truth_of(name: str, value: Value) -> bool:
    truth = (_TRUTHS | {"1": True, "0": False}).get(str(value).lower())
    if truth is None:
        raise LaunchError(f"{name} must be true or false, not {value!r}")
    return truth


def parameter_file(
    parameters: Parameters, type_of: Callable[[str], type | None] = lambda _: None
) -> str:
    """`type_of` a name is str, int or float, for a node that insists on one. Ours do not."""
    lines = [
        f"    {_quoted(name)}: {_spelled(value, type_of(name))}\n"
        for name, value in parameters.items()
    ]
    return "".join(["/**:\n  ros__parameters:\n", *lines])


def _spelled(value: Value, kind: type | None) -> str:
    if isinstance(value, list):
        return f"[{', '.join(_of_one_type(value))}]"
    if kind in (int, float):
        with suppress(ValueError):
            number = float(value)
            return repr(int(number) if kind is int and number.is_integer() else number)
    is_plain = kind is not str and re.fullmatch(r"[\w.+-]*\w", value, re.ASCII)
    return value if is_plain else _quoted(value)


def _of_one_type(items: list[str]) -> list[str]:
    """A list of mixed types stops every node that is given it."""
    with suppress(ValueError):
        return [repr(float(item)) for item in items]
    with suppress(KeyError):
        return [str(_TRUTHS[item.lower()]).lower() for item in items]
    return [_quoted(item) for item in items]


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
