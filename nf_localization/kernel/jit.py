"""Compilation with Numba, and the interpreted fallback.

Kernels pass small vectors as tuples and tables as record arrays, so the same source runs both ways.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from nf_localization.kernel.compiler import COMPILED, numba

if COMPILED:
    from nf_localization.kernel.cache import EntryPointCache

ENTRY_POINTS: list[Any] = []
"""The compiled entry points of the modules that have been imported."""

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


NONE = variable(0)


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


def summing(function: Function) -> Function:
    """A kernel whose sums may be taken in any order, which lets the processor vectorise them."""
    options = _INNER | {"fastmath": _INNER["fastmath"] | {"reassoc"}}
    return cast(Function, numba.njit(**options)(function)) if COMPILED else function


def entry_point(function: Function) -> Function:
    """A kernel that Python calls. It releases the GIL and is cached on disk.

    scripts/compile_kernels.py must reach it, and all callers must pass the same types.
    """
    if not COMPILED:
        return np.errstate(all="ignore")(function)
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = EntryPointCache(dispatcher)
    ENTRY_POINTS.append(dispatcher)
    return cast(Function, dispatcher)


def specialised(function: Function, *examples: Any) -> Function:
    """An entry point compiled now for arguments like these. Calls skip Numba's check of types."""
    if not COMPILED:
        return function
    dispatcher: Any = function
    return dispatcher.compile(tuple(map(numba.typeof, examples)))
