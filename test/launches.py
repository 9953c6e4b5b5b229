"""Starts what a launch file stands for: straight from its plan, or with the real `ros2 launch`."""

import tempfile
from pathlib import Path
from xml.etree import ElementTree

import pytest
from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from harness import executable
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from services import call

from nf_localization.nodes.launching import systems

LAUNCH_FILES = Path(get_package_share_directory("nf_localization"), "launch")


def needs(*packages):
    absent = ", ".join(sorted({*packages} - get_packages_with_prefixes().keys()))
    return pytest.mark.skipif(bool(absent), reason=f"needs the ROS packages {absent}")


both_ways = pytest.mark.parametrize(
    "how", ["plan", pytest.param("launch", marks=needs("ros2launch"))]
)


def written(folder, text, suffix=".yaml"):
    with tempfile.NamedTemporaryFile("w", dir=folder, suffix=suffix, delete=False) as file:
        file.write(text)
    return file.name


def ros2_launch(ros, *target, **arguments):
    pairs = [f"{name}:={value}" for name, value in arguments.items() if value != ""]
    return ros.run("ros2", "launch", *target, *pairs, DISPLAY="", WAYLAND_DISPLAY="")


def start(ros, how, system, request):
    """The processes. Under launch, an XML file includes ours if the request has a parent."""
    if how == "plan":
        return [_start_node(ros, node) for node in getattr(systems, system)(request).nodes]
    if request == type(request)(request.arguments):
        return [ros2_launch(ros, "nf_localization", f"{system}.launch.py", **request.arguments)]
    return [ros2_launch(ros, written(ros.folder, _parent(system, request), ".launch.xml"))]


def read_back(ros, node, *names):
    """The values that a running node has. It answers once it has started."""
    values = call(ros, GetParameters, f"{node}/get_parameters", names=names).values
    return [parameter_value_to_python(value) for value in values]


def _start_node(ros, node):
    rules = [("__node", node.name), ("__ns", node.namespace), *node.remappings]
    return ros.run(
        executable(node.executable, node.package),
        *node.arguments,
        *("--ros-args", "--params-file", str(node.write_parameters(ros.folder))),
        *(word for old, new in rules for word in ("-r", f"{old}:={new}")),
        **node.environment,
    )


def _parent(system, request):
    add, root = ElementTree.SubElement, ElementTree.Element("launch")
    add(root, "push-ros-namespace", namespace=request.parent_namespace)
    for name, value in request.parent_parameters:
        add(root, "set_parameter", name=name, value=str(value))
    for old, new in request.parent_remappings:
        add(root, "set_remap", {"from": old, "to": new})
    include = add(root, "include", file=str(LAUNCH_FILES / f"{system}.launch.py"))
    for name, value in request.arguments.items():
        add(include, "arg", name=name, value=value)
    return ElementTree.tostring(root, encoding="unicode")
