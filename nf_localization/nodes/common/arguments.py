"""Parameter values on the command line and in parameter files, respelled before ROS reads them.

ROS guesses a value's type from its spelling: it takes the id `007` for the number 7, and refuses
the list `[0.2, 0, 0.5]` for mixing two types. The declarations say what was meant. And of
two values for one name, the later wins only if both have one type, so numbers go as text.
"""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import yaml

from nf_localization.model import InputError
from nf_localization.model.settings import Setting

_TEXT, _NUMBER = "tag:yaml.org,2002:str", "tag:yaml.org,2002:float"


@contextmanager
def respelled(arguments: list[str], declared: dict[str, Setting]) -> Iterator[list[str]]:
    """The arguments, with copies of the parameter files that last as long as the context."""
    with tempfile.TemporaryDirectory() as folder:
        result = list(arguments)
        for index, flag in enumerate(arguments[:-1], start=1):
            if flag in ("-p", "--param"):
                result[index] = _respelled_rule(arguments[index], declared)
            elif flag == "--params-file":
                original = Path(arguments[index])
                copy = Path(folder, f"{index}_{original.name}")
                copy.write_text(_respelled_file(original, declared), encoding="utf-8")
                result[index] = str(copy)
        try:
            yield result
        except InputError as error:
            raise InputError(_about_originals(str(error), result, arguments)) from error


def _about_originals(message: str, copies: list[str], originals: list[str]) -> str:
    """ROS's complaint about a copy, whose name and line numbers the user never saw."""
    for copy, original in zip(copies, originals, strict=True):
        message = message.replace(copy, original)
    return re.sub(r" at line(_num)? \d+", "", message)


def _respelled_rule(rule: str, declared: dict[str, Setting]) -> str:
    """`rule` is name:=value or node:name:=value."""
    target, separator, text = rule.partition(":=")
    try:
        value = yaml.compose(text)
    except yaml.YAMLError:
        return rule
    if value is None or not _respell(value, declared.get(target.rpartition(":")[2])):
        return rule
    return target + separator + yaml.serialize(value, allow_unicode=True).strip()


def _respelled_file(path: Path, declared: dict[str, Setting]) -> str:
    try:
        document = yaml.compose(path.read_bytes())
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not YAML: {' '.join(str(error).split())}") from error
    if not isinstance(document, yaml.MappingNode):
        raise InputError(f"{path}: a parameter file begins with '/**:' and 'ros__parameters:'")
    _respell_mapping(document, declared)
    return yaml.serialize(document, allow_unicode=True)


def _respell_mapping(mapping: yaml.MappingNode, declared: dict[str, Setting]) -> None:
    for key, value in mapping.value:
        if isinstance(value, yaml.MappingNode):
            _respell_mapping(value, declared)
        else:
            _respell(value, declared.get(str(key.value)))


def _respell(value: yaml.Node, setting: Setting | None) -> bool:
    """Quote a text or a number, and write a list's numbers as floats. False for anything else."""
    if isinstance(value, yaml.ScalarNode) and setting and _goes_as_text(value.value, setting):
        value.tag, value.style = _TEXT, '"'
        return True
    # One file may serve several nodes, and a mixed list of any of them would stop this one.
    if isinstance(value, yaml.SequenceNode) and not any(_is_quoted(item) for item in value.value):
        with suppress(TypeError, ValueError):
            numbers = [float(item.value) for item in value.value]
            value.value = [yaml.ScalarNode(_NUMBER, f"{number:.17e}") for number in numbers]
            return True
    return False


def _goes_as_text(spelling: str, setting: Setting) -> bool:
    if type(setting.default) in (int, float):
        with suppress(ValueError):
            float(spelling)
            return True
    return isinstance(setting.default, str)


def _is_quoted(value: yaml.Node) -> bool:
    return bool(getattr(value, "style", None))
