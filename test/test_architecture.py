"""Imports point one way, and only the nodes know ROS."""

import ast
import sys

import pytest
from sites import REPOSITORY

PACKAGE = REPOSITORY / "nf_localization"
CORE = {"kernel", "model", "estimation", "simulation"}
BELOW = {
    "kernel": set(),
    "model": {"kernel"},
    "estimation": {"kernel", "model"},
    "simulation": {"kernel", "model"},
    "formats": CORE,
    "planning": CORE,
    "receiver": CORE | {"formats"},
    "cli": CORE | {"formats", "planning", "receiver"},
    "nodes": CORE | {"formats", "receiver", "msg"},
}
NUMERICS = {"numpy", "scipy", "numba"}
LIBRARIES = {
    **dict.fromkeys([*CORE, "planning"], NUMERICS),
    "kernel": NUMERICS | {"llvmlite"},
    "formats": NUMERICS | {"yaml", "rosbags", "mcap"},
    "receiver": NUMERICS | {"serial"},
    "cli": NUMERICS | {"click", "rich", "matplotlib"},
}


def imported_by(layer):
    """The dotted names that a layer imports anywhere, also inside functions, as lists."""
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_every_module_is_in_a_known_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/*.py")} == set(BELOW)
    assert [path.read_text() for path in PACKAGE.glob("*.py")] == [""]


@pytest.mark.parametrize("layer", BELOW)
def test_a_layer_imports_only_those_below_it(layer):
    used = {
        part for top, *rest in imported_by(layer) if top == "nf_localization" for part in rest[:1]
    }
    assert layer in used
    assert used - {layer} <= BELOW[layer]


@pytest.mark.parametrize("layer", sorted(LIBRARIES))
def test_the_library_imports_no_ros(layer):
    used = {name[0] for name in imported_by(layer)} - sys.stdlib_module_names
    assert used - {"nf_localization"} <= LIBRARIES[layer]


def test_the_solver_does_not_judge_its_own_results():
    used = {name[2] for name in imported_by("estimation/solver") if name[1:2] == ["estimation"]}
    assert used == {"solver"}
