"""Skips this folder where there is no ROS, and gives each test module a DDS domain."""

from importlib import import_module
from importlib.util import find_spec

import pytest


class ModuleWithoutRos(pytest.File):
    def collect(self):
        pytest.skip("needs ROS 2 and the built package; run scripts/test")


def pytest_pycollect_makemodule(parent, module_path):
    # pip leaves the nodes out. Importing them puts the generated messages on the package's path.
    nodes = find_spec("nf_localization.nodes") and import_module("nf_localization.nodes")
    if not (nodes and find_spec("rclpy") and find_spec("nf_localization.msg")):
        return ModuleWithoutRos.from_parent(parent, path=module_path)
    return None


@pytest.fixture(scope="module")
def ros():
    """One `Session` for the module. Tests keep apart by namespaces."""
    with import_module("harness").Session() as session:
        yield session
