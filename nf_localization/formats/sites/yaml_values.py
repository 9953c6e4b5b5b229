"""YAML read as text with line numbers. The reader, not YAML's guess, decides what is a number."""

import math
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import yaml

from nf_localization.formats.limits import MAX_YAML_CHARACTERS, MAX_YAML_DEPTH, MAX_YAML_VALUES
from nf_localization.formats.text import GROUPED_DIGITS, FilePath, nearest, open_text
from nf_localization.model.errors import InputError

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


@dataclass(frozen=True)
class Value:
    """One value of a YAML file, under the key `name`. The root also has the file's `source`."""

    path: FilePath
    name: str
    node: yaml.Node
    source: str = ""

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.node.start_mark.line + 1}: {message}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Gives this value's place to an InputError that has none."""
        try:
            yield
        except InputError as error:
            if str(error).startswith(f"{self.path}, line "):
                raise
            raise self.error(str(error)) from None

    def text(self) -> str:
        if not isinstance(self.node, yaml.ScalarNode) or not self.node.value.strip():
            raise self.error(f"{self.name} needs a single value")
        return self.node.value.strip()

    def number(self) -> float:
        text = self.text().replace("−", "-")
        try:
            number = float(text if GROUPED_DIGITS.fullmatch(text) else text.replace(",", "."))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise self.error(f"{self.name} must be a plain number like 1.5e-3, not {text!r:.40}")
        return number

    def positive(self) -> float:
        if self.number() <= 0:
            raise self.error(f"{self.name} must be positive, not {self.text():.40}")
        return self.number()

    def flag(self) -> bool:
        text = self.text().lower()
        if text not in ("true", "yes", "on", "false", "no", "off"):
            raise self.error(f"{self.name} must be true or false, not {text!r:.40}")
        return text in ("true", "yes", "on")

    def number_or_pair(self) -> complex:
        """A plain number, or [I, Q] as I + jQ."""
        if not isinstance(self.node, yaml.SequenceNode):
            return self.number()
        if len(self.node.value) != 2:
            raise self.error(f"{self.name} must be one number, or [I, Q] on an I/Q site")
        return complex(*(item.number() for item in self.items()))

    def items(self) -> list["Value"]:
        if not isinstance(self.node, yaml.SequenceNode):
            raise self.error(f"{self.name} must be a list")
        return [Value(self.path, self.name, node) for node in self.node.value]

    def vector(self) -> list[float]:
        if not isinstance(self.node, yaml.SequenceNode) or len(self.node.value) != 3:
            raise self.error(f"{self.name} must be three numbers, like [1.5, 0, 2]")
        return [item.number() for item in self.items()]

    def table(self, width: int) -> np.ndarray:
        """A list of rows of `width` numbers each."""
        rows = self.items()
        for row in rows:
            if not isinstance(row.node, yaml.SequenceNode) or len(row.node.value) != width:
                raise row.error(f"each row of {self.name} must be a list of {width} numbers")
        return np.array([item.number() for row in rows for item in row.items()]).reshape(-1, width)

    def get(self, key: str) -> "Value | None":
        """One value of a mapping, whatever its other keys are."""
        pairs = self.node.value if isinstance(self.node, yaml.MappingNode) else []
        nodes = [node for label, node in pairs if label.value == key]
        return Value(self.path, key, nodes[0]) if nodes else None

    def entries(self, required: Collection[str], optional: Collection[str]) -> dict[str, "Value"]:
        """A mapping's values by their keys in lower case."""
        entries = self._entries([*required, *optional], merges_left=MAX_YAML_DEPTH)
        for key in required:
            if key not in entries:
                raise self.error(f"{self.name} needs the key {key}")
        return entries

    def _entries(self, known: list[str], merges_left: int) -> dict[str, "Value"]:
        if not isinstance(self.node, yaml.MappingNode) or not merges_left:
            raise self.error(f"{self.name} must be `key: value` pairs ({', '.join(known)})")
        entries: dict[str, Value] = {}
        for key_node, node in self.node.value:
            label = Value(self.path, "a key", key_node)
            key = label.text().lower()
            if key in entries:
                raise label.error(f"the key {key} is repeated in {self.name}; keep one")
            if key not in known and key != "<<":
                guess = nearest(key, known)
                cure = f"did you mean {guess}?" if guess else f"the keys are {', '.join(known)}"
                raise label.error(f"unknown key {key!r:.40} in {self.name}; {cure}")
            entries[key] = Value(self.path, key, node)
        merged = entries.pop("<<")._entries(known, merges_left - 1) if "<<" in entries else {}
        return merged | entries


def read_yaml(path: FilePath, name: str) -> Value:
    """The one document of a file, which messages call `name`."""
    with open_text(path) as file:
        text = file.read(MAX_YAML_CHARACTERS + 1)
    if len(text) > MAX_YAML_CHARACTERS:
        raise InputError(f"{path}: {name} may have at most {MAX_YAML_CHARACTERS:,} characters")
    text = text.replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a").expandtabs(4)
    text = re.sub(r"(?m)^```\w*$", "", text)  # the fence of a file copied from Markdown
    try:
        _check_size(path, text)
        root = yaml.compose(text, _LOADER)
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{path}, {_syntax_problem(error)}") from None
    except yaml.YAMLError:
        raise InputError(f"{path}: this is not text; {name} must be YAML") from None
    if root is None:
        raise InputError(f"{path}: {name} is empty")
    return Value(path, name, root, text)


def _check_size(path: FilePath, text: str) -> None:
    """Runs on the flat stream of events, before anything recurses."""
    depth = values = 0
    for event in yaml.parse(text, _LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        values += isinstance(event, yaml.NodeEvent)
        if depth > MAX_YAML_DEPTH or values > MAX_YAML_VALUES:
            line = event.start_mark.line + 1 if event.start_mark else 1
            raise InputError(
                f"{path}, line {line}: YAML may have at most "
                f"{MAX_YAML_DEPTH} levels of nesting and {MAX_YAML_VALUES:,} values"
            )


def _syntax_problem(error: yaml.MarkedYAMLError) -> str:
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    context = ""
    if error.context and error.context_mark:
        context = f" ({error.context} from line {error.context_mark.line + 1})"
    cure = "check the brackets, and indent evenly with spaces"
    return f"line {line}: not valid YAML: {error.problem}{context}; {cure}"
