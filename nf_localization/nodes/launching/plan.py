"""What a launch is to start, or why it cannot."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from uuid import uuid4

from ament_index_python.packages import get_packages_with_prefixes


class LaunchError(ValueError):
    """Bad input, in one line. Importing `InputError` would hold up every launch with Numba's."""


@dataclass(frozen=True, kw_only=True)
class NodePlan:
    """One process. `parameters` is the text of its only parameter file."""

    package: str
    executable: str
    name: str | None
    namespace: str
    parameters: str
    remappings: Sequence[tuple[str, str]]
    arguments: Sequence[str] = ()
    environment: Mapping[str, str] = field(default_factory=dict)

    def write_parameters(self, folder: Path) -> Path:
        path = folder / f"{self.executable}_{uuid4().hex[:6]}.yaml"
        path.write_text(self.parameters, encoding="utf-8")
        return path


@dataclass(frozen=True)
class Plan:
    """`window` writes RViz's layout into a folder. That is slow, so it comes after the nodes."""

    nodes: Sequence[NodePlan]
    window: Callable[[Path], NodePlan | None] | None = None
    note: str = ""

    def require_packages(self) -> None:
        for package in {node.package for node in self.nodes} - get_packages_with_prefixes().keys():
            name = f"ros-{os.environ.get('ROS_DISTRO', '$ROS_DISTRO')}-{package.replace('_', '-')}"
            raise LaunchError(f"{package} is not installed; on Ubuntu: sudo apt install {name}")
