"""The RViz layout, fitted to a site and its robots."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from nf_localization.formats import load_site
from nf_localization.model import InputError, Site
from nf_localization.nodes.visualizer.stage import Stage

_SHARED = ("Room", "Anchors")
"""Displays that would cover each other, so that only the first robot's are switched on."""
_MAP = {
    "Class": "rviz_default_plugins/Map",
    "Name": "Map",
    "Enabled": True,
    "Topic": {"Value": "map", "Durability Policy": "Transient Local", "Depth": 1},
    "Alpha": 0.2,
    "Draw Behind": True,
}
_GOAL_TOOL = {"Class": "rviz_default_plugins/SetGoal", "Topic": {"Value": "goal_pose"}}


def write_layout(
    template: Path, site_file: str, namespaces: Sequence[str], output: Path, has_map: bool = False
) -> bool:
    """False if the site cannot be read. What is wrong with it is for the nodes to say."""
    try:
        with warnings.catch_warnings(record=True):
            site = load_site(Path(site_file).expanduser())
    except (InputError, OSError):
        return False
    layout = _fitted(yaml.safe_load(template.read_bytes()), site, namespaces)
    if has_map:
        layout["Visualization Manager"]["Displays"].append(_MAP)
        layout["Visualization Manager"]["Tools"].append(_GOAL_TOOL)
    output.write_text(yaml.safe_dump(layout), encoding="utf-8")
    return True


def _fitted(layout: dict[str, Any], site: Site, namespaces: Sequence[str]) -> dict[str, Any]:
    """The `layout` of config/ with the site's frame, a camera that sees it, and every robot."""
    manager = layout["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = site.frame_id
    stage = Stage(site)
    focus, distance = stage.camera(len(namespaces))
    manager["Views"]["Current"] |= {
        "Focal Point": dict(zip("XYZ", focus.tolist(), strict=True)),
        "Distance": distance,
        "Yaw": stage.yaw,
        "Pitch": stage.pitch,
        "Near Clip Distance": stage.unit,
    }
    if len(namespaces) > 1:
        manager["Displays"] = [
            _of_robot(display, namespace, is_first=namespace == namespaces[0])
            for namespace in namespaces
            for display in manager["Displays"]
        ]
    expanded = [f"/{display['Name']}1" for display in manager["Displays"] if display["Enabled"]]
    layout["Panels"][0]["Property Tree Widget"]["Expanded"] = expanded
    return layout


def _of_robot(display: dict[str, Any], namespace: str, is_first: bool) -> dict[str, Any]:
    name = namespace.strip("/")
    return display | {
        "Name": f"{name} {display['Name']}",
        "Enabled": is_first or display["Name"] not in _SHARED,
        "Topic": display["Topic"] | {"Value": f"/{name}/{display['Topic']['Value']}"},
    }
