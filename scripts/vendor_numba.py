"""A step of the build: if Python has no working Numba, install one that only this package sees.

If that fails, the build goes on with one warning, since the kernels also run interpreted.
"""

import argparse
import compileall
import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from py_compile import PycInvalidationMode

import numpy as np

from nf_localization.kernel.installed import VENDOR, import_numba

# Both pairs have wheels for x86-64 and aarch64. The first takes NumPy 1.22 to 2.5; the second is
# for Ubuntu 22.04, whose NumPy is older.
CURRENT = {"numba": "0.68.1", "llvmlite": "0.50.0"}
OLD = {"numba": "0.55.1", "llvmlite": "0.38.0"}
PINS = CURRENT if np.lib.NumpyVersion(np.__version__) >= "1.22.0" else OLD

# pip allows --target on an externally managed Python. Few retries keep an offline build short.
PIP_INSTALL = (
    "-m pip install --no-deps --only-binary :all: --no-user --no-compile --retries 1 --timeout 10 "
    "--no-input --disable-pip-version-check --target"
)


class Unavailable(Exception):
    """Says why there is no Numba, and what to do."""


def provide(folder: Path, may_download: bool) -> None:
    """Afterwards `folder` exists only if it is needed. If it fails, each start then says why."""
    needed = import_failure() is not None
    if needed and may_download and has_pins(folder) and import_failure(folder) is None:
        return
    shutil.rmtree(folder, ignore_errors=True)
    if not needed:
        return
    if not may_download:
        raise Unavailable("NF_VENDOR_NUMBA is off. Turn it on or install Numba, and build again.")
    draft = folder.with_name(f"{folder.name}.draft")
    shutil.rmtree(draft, ignore_errors=True)
    try:
        download(draft)
        write_bytecode(draft)
        draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    if failure := import_failure(folder):
        raise Unavailable(
            f"Numba {PINS['numba']} was downloaded, but its import ends in this error: {failure}"
        )


def has_pins(folder: Path) -> bool:
    return all((folder / f"{name}-{version}.dist-info").is_dir() for name, version in PINS.items())


def download(folder: Path) -> None:
    if find_spec("pip") is None:
        raise Unavailable("There is no pip to download it. Install python3-pip and build again.")
    pins = [f"{name}=={version}" for name, version in PINS.items()]
    if failure := python_failure(*PIP_INSTALL.split(), str(folder), *pins):
        raise Unavailable(
            f"pip could not download it ({failure}). Build again while online, or with "
            f"PIP_FIND_LINKS set to a folder that has the wheels of {' and '.join(pins)}."
        )


def write_bytecode(folder: Path) -> None:
    """Bytecode that holds in a copy with other dates too."""
    tests = re.compile(re.escape(str(folder)) + ".*/tests/")
    mode = PycInvalidationMode.UNCHECKED_HASH
    compileall.compile_dir(folder, quiet=2, rx=tests, invalidation_mode=mode)


def import_failure(*first_on_path: Path) -> str | None:
    code = f"import sys, {import_numba.__module__} as ours; ours.import_numba(*sys.argv[1:])"
    return python_failure("-c", code, *map(str, first_on_path))


def python_failure(*arguments: str) -> str | None:
    """Run Python. If it fails, return its last line."""
    environment = os.environ | {"PIP_REQUIRE_VIRTUALENV": "0"}
    command = [sys.executable, "-W", "ignore", *arguments]
    run = subprocess.run(command, env=environment, capture_output=True, text=True, errors="replace")
    lines = run.stderr.strip().splitlines() or [f"status {run.returncode}"]
    return lines[-1].removeprefix("ERROR: ") if run.returncode else None


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("installed", type=Path, help="the folder that the package is installed in")
    parser.add_argument("--no-download", action="store_true")
    options = parser.parse_args()
    try:
        provide(options.installed / VENDOR, not options.no_download)
    except Unavailable as cure:
        consequence = "so nf_localization will run interpreted, too slowly for live use"
        print(f"Warning: {sys.executable} has no Numba, {consequence}. {cure}", file=sys.stderr)
