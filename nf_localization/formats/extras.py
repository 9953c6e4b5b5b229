"""Optional libraries, and how to get one that is missing."""

from importlib import import_module
from types import ModuleType

from nf_localization.model.errors import InputError

_REQUIREMENTS = {"rosbags": "'rosbags>=0.11' mcap", "mcap": "mcap", "openpyxl": "openpyxl"}


def import_extra(module: str, purpose: str) -> ModuleType:
    """A module that is, or imports, an optional library. `purpose` begins the message."""
    try:
        return import_module(module)
    except ImportError as error:
        library = (error.name or "").partition(".")[0]
        if library not in _REQUIREMENTS:
            raise
        raise InputError(
            f"{purpose} {library}; run `pip install {_REQUIREMENTS[library]}`. If pip refuses, "
            "first run `python3 -m venv --system-site-packages ~/nf && source ~/nf/bin/activate`"
        ) from None
