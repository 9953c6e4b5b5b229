"""Compilation with Numba, and the interpreted fallback.

Kernels pass small vectors as tuples and tables as record arrays, so the same source runs both ways.
"""

import hashlib
import os
import tempfile
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

try:
    import numba
except ImportError as error:
    COMPILED = False
    warnings.warn(
        f"Numba cannot be imported ({error}), so nf_localization runs interpreted and far slower. "
        "Install it with `pip install numba`.",
        RuntimeWarning,
        stacklevel=2,
    )
else:
    COMPILED = not getattr(numba.config, "DISABLE_JIT", False)

Function = TypeVar("Function", bound=Callable[..., Any])
Record = Any
"""One element of an array whose dtype comes from `record`."""

# Kernels never allocate. Without Numba's runtime they do not count references either, which would
# cost more than their arithmetic.
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract", "arcp", "nsz"},
}
_INNER = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def record(**members: Any) -> np.dtype:
    """The dtype of a record with attribute access. A member is a type, or (type, shape)."""
    return np.dtype((np.record, np.dtype(list(members.items()), align=True)))


def variable(value: int) -> int:
    """An int constant to pass to kernels. For a plain one, Numba compiles them once more."""
    return cast(int, np.int64(value))


def inlined(function: Function) -> Function:
    """A small kernel that other kernels call and that is compiled into them."""
    if not COMPILED:
        return function
    return cast(Function, numba.njit(forceinline=True, **_INNER)(function))


def spliced(function: Function) -> Function:
    """A kernel high in the call tree, pasted into its one caller before compilation.

    Numba optimises all that a kernel calls once more for each kernel, so every level costs seconds.
    """
    if not COMPILED:
        return function
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """A kernel that only other kernels call."""
    return cast(Function, numba.njit(**_INNER)(function)) if COMPILED else function


def entry_point(function: Function) -> Function:
    """A kernel that Python calls. It releases the GIL and is cached on disk."""
    if not COMPILED:
        return np.errstate(all="ignore")(function)
    directory = _cache_directory()
    config: Any = numba.config
    users_directory, config.CACHE_DIR = config.CACHE_DIR, directory
    try:
        return cast(Function, numba.njit(cache=bool(directory), nogil=True, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR = users_directory


def specialised(function: Function, *examples: Any) -> Function:
    """An entry point compiled now for arguments like these. Calls skip Numba's check of types."""
    if not COMPILED:
        return function
    dispatcher: Any = function
    return dispatcher.compile(tuple(map(numba.typeof, examples)))


@cache
def _cache_directory() -> str:
    """The first private, writable cache folder, or "" if there is none. Never in the install."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    user = os.getuid() if hasattr(os, "getuid") else None
    roots = [Path(user_cache, "nf_localization"), Path(tempfile.gettempdir(), f"nf_cache_{user}")]
    if os.environ.get("NUMBA_CACHE_DIR"):
        roots.insert(0, Path(os.environ["NUMBA_CACHE_DIR"], "nf_localization"))
    for root in roots:
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds machine code, so someone else's folder will not do.
            if user in (None, root.stat().st_uid) and os.access(root, os.W_OK):
                return str(root / _source_fingerprint())
        except OSError:
            continue
    return ""


def _source_fingerprint() -> str:
    """Numba notices a change to an entry point's own file only, not to the kernels it calls."""
    digest = hashlib.sha256(np.__version__.encode())
    package = Path(__file__).parents[1]
    for path in sorted(package.rglob("*.py")):
        source = path.read_bytes()
        if b"kernel.jit import" in source:
            digest.update(source)
    return digest.hexdigest()[:16]
