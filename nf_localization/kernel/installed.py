"""What a colcon build leaves beside the package. No `import` finds folders with such names."""

import os
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

VENDOR = "nf_localization.vendor"
"""Numba and llvmlite, if the build's Python had none."""

KERNELS = "nf_localization.kernels"
"""The entry points, compiled for the processor that ran the build."""


def installed_folders(name: str) -> list[Path]:
    """Looks along Python's path, since the package itself may come from the source folder."""
    folders = (Path(entry, name) for entry in sys.path)
    return [folder for folder in folders if os.path.isdir(folder)]


def import_numba(*folders: Path | str) -> ModuleType:
    """From these folders if they have it, and with `coverage` hidden.

    Numba reports to any `coverage` that it finds, and fails on one as old as that of Ubuntu 24.04.
    """
    path, coverage = sys.path[:], sys.modules.pop("coverage", None)
    sys.path[:0] = map(str, folders)
    sys.modules["coverage"] = None  # type: ignore[assignment]
    try:
        return import_module("numba")
    finally:
        sys.path[:] = path
        del sys.modules["coverage"]
        if coverage:
            sys.modules["coverage"] = coverage
