"""Loads an entry point's machine code, or compiles and stores it.

This takes the place of Numba's disk cache, which is tied to the source's path, needs a writable
folder even to read, overlooks changes to the kernels that are called, and fails on a damaged file.
"""

import hashlib
import logging
import pickle
import sys
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize, sigutils
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from nf_localization.kernel import store


class EntryPointCache(NullCache):
    """Numba asks this for each new signature. It compiles on a miss, to do so under a lock."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self._sources = _source_fingerprint()  # now, as the files may change before the first call

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        name = self.file_name(sig)
        content = store.read(name)
        if content is None:
            _announce()
            with store.locked(name):
                content = store.read(name)
                if content is None:
                    return self._compile(sig, name)
        return CompileResult._rebuild(target_context, *pickle.loads(content))

    def file_name(self, signature: Any) -> str:
        function = self._dispatcher.py_func
        arguments, _ = sigutils.normalize_signature(signature)
        versions = [module.__version__ for module in (np, numba, llvmlite)]
        processor = self._dispatcher.targetctx.codegen().magic_tuple()
        python = sys.implementation.cache_tag
        key = [
            self._sources,
            function.__module__,
            *map(str, arguments),
            python,
            versions,
            processor,
        ]
        return f"{function.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.bin"

    def _compile(self, signature: Any, name: str) -> Any:
        result = self._dispatcher._compiler.compile(*sigutils.normalize_signature(signature))
        if not result.library.has_dynamic_globals:  # addresses, which hold in this process only
            store.remember(name, serialize.dumps(result._reduce()))
        return result


@cache
def _announce() -> None:
    logging.getLogger(__name__).warning(
        "Compiling nf_localization for this machine. That can take a minute; later starts reuse it."
    )


@cache
def _source_fingerprint() -> str:
    """Covers the decorators and every module that uses them."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        # --symlink-install leaves dead links to modules that have been removed.
        source = path.read_bytes() if path.exists() else b""
        if path.name == "jit.py" or b"kernel.jit import" in source:
            digest.update(source)
    return digest.hexdigest()
