"""Finds Numba: the one of this Python, or else the one that the colcon build installed."""

import sys
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any

from nf_localization.kernel.installed import VENDOR, installed_folders


def _import_numba() -> Any:
    try:
        return import_module("numba")
    except Exception:  # beside a NumPy that is too new for it, Numba may raise anything
        folders = installed_folders(VENDOR)
        if not folders:
            raise
    return _import_numba_from(folders[0])


def _import_numba_from(folder: Path) -> Any:
    """Drops what a failed import left behind, as Numba works with one llvmlite only."""
    for name, module in list(sys.modules.items()):
        if module is not None and name.partition(".")[0] in ("numba", "llvmlite"):
            del sys.modules[name]
    sys.path.insert(0, str(folder))
    try:
        return import_module("numba")
    finally:
        sys.path.remove(str(folder))


try:
    numba = _import_numba()
except Exception as error:
    numba = None
    warnings.warn(
        f"Numba cannot be imported ({error}), so nf_localization runs interpreted and far slower. "
        "With ROS, run `colcon build` again while online. "
        "Otherwise run `pip install numba` in a virtual environment.",
        RuntimeWarning,
        stacklevel=2,
    )

COMPILED = numba is not None and not numba.config.DISABLE_JIT
