"""Paths that are safe to give to rosbags."""

from pathlib import Path
from urllib.parse import quote


class BagPath(type(Path())):  # type: ignore[misc]  # Path itself has subclasses only since 3.12
    """rosbags formats a path into an SQLite URI, where `#`, `?` and `%` would name another file."""

    def __format__(self, specification: str) -> str:
        return "".join(quote(letter) if letter in "#?%" else letter for letter in str(self))
