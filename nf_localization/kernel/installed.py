"""What a colcon build leaves beside the package. No `import` finds folders with such names."""

import os
import sys
from pathlib import Path

VENDOR = "nf_localization.vendor"
"""Numba and llvmlite, if the build's Python had none."""

KERNELS = "nf_localization.kernels"
"""The entry points, compiled for the processor that ran the build."""


def installed_folders(name: str) -> list[Path]:
    """Looks along Python's path, since the package itself may come from the source folder."""
    folders = (Path(entry, name) for entry in sys.path)
    return [folder for folder in folders if os.path.isdir(folder)]
