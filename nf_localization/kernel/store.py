"""The files that hold machine code: those of the install, and those of the user's cache.

A file's name says all that its code depends on, so owners, places and dates do not matter. A file
begins with a checksum, so one that is empty, cut short or still being written counts as missing.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from nf_localization.kernel.installed import KERNELS, installed_folders

_CHECKSUM_SIZE = hashlib.sha256().digest_size


def read(name: str) -> bytes | None:
    """The content of the first intact file of this name."""
    for folder in _folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            checksum, content = stored[:_CHECKSUM_SIZE], stored[_CHECKSUM_SIZE:]
            if checksum == hashlib.sha256(content).digest():
                return content
    return None


def write(path: Path, content: bytes) -> None:
    path.write_bytes(hashlib.sha256(content).digest() + content)


def remember(name: str, content: bytes) -> None:
    """Write to the user's cache, if there is one and it has room."""
    if folder := _user_cache():
        with suppress(OSError):
            write(folder / name, content)


@contextmanager
def locked(name: str) -> Iterator[None]:
    """Wait while another process makes this file. The lock ends with its process at the latest."""
    with ExitStack() as stack:
        if sys.platform != "win32" and (folder := _user_cache()):
            import fcntl

            with suppress(OSError):  # with no lock, each process compiles for itself
                fcntl.flock(stack.enter_context((folder / name).open("ab")), fcntl.LOCK_EX)
        yield


def _folders() -> Iterator[Path]:
    yield from installed_folders(KERNELS)
    if folder := _user_cache():
        yield folder


def _user_cache() -> Path | None:
    """The first private, writable cache folder."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    user = os.getuid() if hasattr(os, "getuid") else None
    roots = [Path(user_cache, "nf_localization")]
    if os.environ.get("NUMBA_CACHE_DIR"):
        roots.insert(0, Path(os.environ["NUMBA_CACHE_DIR"], "nf_localization"))
    with suppress(FileNotFoundError):  # a read-only system may have no temporary folder
        roots.append(Path(tempfile.gettempdir(), f"nf_cache_{user}"))
    for root in roots:
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds machine code, so someone else's folder will not do.
            if user in (None, root.stat().st_uid) and os.access(root, os.W_OK):
                return root
    return None
