"""Prints docs/parameters.md, from the declarations of every node in nf_localization/nodes."""

import json
from importlib import import_module
from pathlib import Path

from nf_localization import nodes
from nf_localization.model.settings import Setting
from nf_localization.nodes.common.site_node import SiteNode, SiteSettings

INTRODUCTION = """\
# Parameters

Give parameters with `--ros-args -p NAME:=VALUE`, or in a file like those in `config/`, with
`--ros-args --params-file FILE` or the launch argument `params_file`. They are read once, at the
start, but `ros2 param set` can change those of the tracker that end in `_noise`. A bad value stops
the node with one line, and a name that looks misspelt gets a warning.

A number may be written as `10`, `10.0` or `1e1`, also within a list. Text stays as it is typed,
even `007` or `no`. Every node also takes ROS's `use_sim_time`.

This page is generated:
`scripts/with-ros python scripts/document_parameters.py > docs/parameters.md`.
"""


def node_classes() -> list[type[SiteNode]]:
    for path in Path(nodes.__file__).parent.glob("*/node.py"):
        import_module(f"{nodes.__name__}.{path.parent.name}.node")
    return sorted(SiteNode.__subclasses__(), key=lambda node_class: node_class.NAME)


def section(title: str, declared: dict[str, Setting]) -> str:
    rows = [
        f"| `{name}` | `{json.dumps(entry.default)}` | {entry.allowed} | {entry.help} |\n"
        for name, entry in declared.items()
    ]
    header = "| Parameter | Default | Allowed | Meaning |\n|---|---|---|---|\n"
    return f"## {title}\n\n{header}{''.join(rows)}"


def page() -> str:
    common = SiteSettings.declared()
    sections = [INTRODUCTION, section("Every node", common)]
    for node_class in node_classes():
        own = {name: entry for name, entry in node_class.declared().items() if name not in common}
        sections.append(section(node_class.NAME, own))
    return "\n".join(sections)


if __name__ == "__main__":
    print(page(), end="")
