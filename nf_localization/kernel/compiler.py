"""Finds Numba: the one of this Python, or else the one that the colcon build installed."""

import sys
import warnings
from typing import Any

from nf_localization.kernel.installed import VENDOR, import_numba, installed_folders


def _import_numba() -> Any:
    try:
        return import_numba()
    except Exception:  # beside a NumPy that is too new for it, Numba may raise anything
        folders = installed_folders(VENDOR)
        if not folders:
            raise
    # Numba works with one llvmlite only, so what the failed import left behind must go.
    for name, module in list(sys.modules.items()):
        if module is not None and name.partition(".")[0] in ("numba", "llvmlite"):
            del sys.modules[name]
    return import_numba(folders[0])


try:
    numba = _import_numba()
except Exception as error:
    numba = None
    cure = (
        "With ROS, run `colcon build` again while online. "
        "Otherwise run `pip install numba` in a virtual environment."
        if isinstance(error, ModuleNotFoundError) and error.name == "numba"
        else "It is installed, so that error is the one to cure."
    )
    warnings.warn(
        f"Numba cannot be imported ({type(error).__name__}: {error}), so nf_localization runs "
        f"interpreted and far slower. {cure}",
        RuntimeWarning,
        stacklevel=2,
    )

COMPILED = numba is not None and not numba.config.DISABLE_JIT
