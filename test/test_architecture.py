"""Imports point one way, and only the nodes know ROS."""

import ast
import sys
from graphlib import TopologicalSorter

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


def imports_of(path):
    """The dotted names that a module imports anywhere, also inside functions, as lists."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def imported_by(layer):
    return [name for path in (PACKAGE / layer).rglob("*.py") for name in imports_of(path)]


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


# In estimation/, each part imports only those before it.
PARTS = [
    *("settings", "solver", "certainty", "cascade", "workspace", "stream", "paper"),
    *("explanations", "fix", "localizer", "reference", "frame_stream", "spells"),
    *("tracking", "calibration"),
]


def modules():
    """Each module of the package, with those of the package that it imports."""
    paths = {
        ".".join(p.relative_to(REPOSITORY).with_suffix("").parts): p for p in PACKAGE.rglob("*.py")
    }
    return {
        module: {".".join(name[:end]) for name in imports_of(path) for end in (-1, None)}
        & paths.keys()
        for module, path in paths.items()
    }


def test_the_parts_of_estimation_import_one_way():
    for module, imported in modules().items():
        if module.startswith("nf_localization.estimation.") and "__init__" not in module:
            used = {name.split(".")[2] for name in imported if name.split(".")[1] == "estimation"}
            assert used <= set(PARTS[: PARTS.index(module.split(".")[2]) + 1]), module


def test_no_import_runs_in_a_circle():
    graph = modules()
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)
