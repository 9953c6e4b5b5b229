"""Prints docs/parameters.md, from the declarations of every node in nf_localization/nodes."""

import json
from importlib import import_module
from pathlib import Path

from nf_localization import nodes
from nf_localization.model.settings import Setting
from nf_localization.nodes.common.site_node import SiteNode

INTRODUCTION = """\
# Parameters

Give parameters with `--ros-args -p NAME:=VALUE`, or in a [file](ros.md#which-value-wins) like those
in `config/`. They are read at the start, but `ros2 param set` can change those of the tracker that
end in `_noise`. A number may be written as `10`, `10.0` or `1e1`; text stays as typed, even `007`.
A bad value stops the node with one line that gives the allowed range.

This page is generated:
`scripts/with-ros python scripts/document_parameters.py > docs/parameters.md`.
"""


def node_classes() -> list[type[SiteNode]]:
    for path in Path(nodes.__file__).parent.glob("*/node.py"):
        import_module(f"{nodes.__name__}.{path.parent.name}.node")
    return sorted(SiteNode.__subclasses__(), key=lambda node_class: node_class.NAME)


def section(title: str, declared: dict[str, Setting]) -> str:
    rows = [
        f"| `{name}: {json.dumps(entry.default)}` | {entry.help}{choices(entry)} |\n"
        for name, entry in declared.items()
    ]
    return f"## {title}\n\n| Parameter and default | Meaning |\n|---|---|\n{''.join(rows)}"


def choices(entry: Setting) -> str:
    others = [choice for choice in entry.choices or () if choice != entry.default]
    return f" Or `{'`, `'.join(others)}`." if others else ""


def page() -> str:
    """A parameter that several nodes declare alike stands once."""
    owners: dict[tuple[str, Setting], list[str]] = {}
    for node_class in node_classes():
        for item in node_class.declared().items():
            owners.setdefault(item, []).append(node_class.NAME)
    groups: dict[tuple[str, ...], dict[str, Setting]] = {}
    for (name, entry), names in owners.items():
        groups.setdefault(tuple(names), {})[name] = entry
    sections = [
        section("Every node" if len(names) == len(node_classes()) else ", ".join(names), declared)
        for names, declared in sorted(groups.items(), key=lambda group: (-len(group[0]), group[0]))
    ]
    return "\n".join([INTRODUCTION, *sections])


if __name__ == "__main__":
    print(page(), end="")
