"""Finds a node's parameters in ROS's parameter files."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from nf_localization.nodes.launching.plan import LaunchError
from nf_localization.nodes.launching.spelling import Parameters, Value

_MARKER = "ros__parameters"
_WILDCARDS = {"*": "/[^/]+", "**": "(/[^/]+)*"}


@dataclass(frozen=True)
class Entry:
    """One parameter under a key such as `/**`, `bridge` or `/*/bridge`, from `origin`."""

    key: str
    name: str
    content: yaml.Node
    origin: str

    @property
    def parts(self) -> list[str]:
        return self.key.strip("/").split("/")

    def fits(self, full_name: str) -> bool:
        """A key with no leading slash fits in any namespace."""
        parts = self.parts if self.key.startswith("/") else ["**", *self.parts]
        pattern = "".join(_WILDCARDS.get(part, f"/{re.escape(part)}") for part in parts)
        return re.fullmatch(pattern, full_name) is not None

    def closeness(self) -> tuple[bool, int, int]:
        """Naming the node counts most, then naming its namespaces, then fixing their number."""
        named = [part not in _WILDCARDS for part in self.parts]
        return named[-1], sum(named), sum(part != "**" for part in self.parts)

    def value(self) -> Value:
        if isinstance(self.content, yaml.ScalarNode):
            return str(self.content.value)
        if not all(isinstance(item, yaml.ScalarNode) for item in self.content.value):
            raise LaunchError(f"{self.origin}: {self.name} must be one value or a flat list")
        return [item.value for item in self.content.value]


def parameters_of(full_name: str, entries: Iterable[Entry]) -> Parameters:
    """The closest key wins, and among equals the last."""
    fitting = [entry for entry in entries if entry.fits(full_name)]
    return {entry.name: entry.value() for entry in sorted(fitting, key=Entry.closeness)}


def read_entries(path: Path) -> list[Entry]:
    try:
        document = yaml.compose(path.expanduser().read_bytes(), yaml.SafeLoader)
    except OSError as error:
        raise LaunchError(f"{path}: {error.strerror}") from error
    except yaml.YAMLError as error:
        raise LaunchError(f"{path}: not YAML: {' '.join(str(error).split())}") from error
    leaves = _leaves(document, ()) if document else ()
    return [_entry(keys, content, path) for keys, content in leaves if keys[-1:] != (_MARKER,)]


def entry_of(name: str, value: Any) -> Entry:
    """A parent's `SetParameter`. launch_ros hands its value to a node as YAML text."""
    text = str(list(value) if isinstance(value, tuple) else value)
    content: yaml.Node = yaml.ScalarNode("", text)
    with suppress(yaml.YAMLError):
        parsed = yaml.compose(text, yaml.SafeLoader)
        content = parsed if isinstance(parsed, yaml.ScalarNode | yaml.SequenceNode) else content
    return Entry("/**", name, content, "the including launch file")


def _leaves(
    content: yaml.Node, keys: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], yaml.Node]]:
    if not isinstance(content, yaml.MappingNode):
        yield keys, content
        return
    for key, inner in content.value:
        yield from _leaves(inner, keys if key.value == "<<" else (*keys, str(key.value)))


def _entry(keys: tuple[str, ...], content: yaml.Node, path: Path) -> Entry:
    if _MARKER not in keys[1:]:
        raise LaunchError(
            f"{path}, line {content.start_mark.line + 1}: a parameter must stand under a node's "
            f"name or '/**:', and then '{_MARKER}:'"
        )
    split = keys.index(_MARKER, 1)
    key = re.sub("/+", "/", "/".join(keys[:split]))
    return Entry(key, ".".join(keys[split + 1 :]), content, str(path))
