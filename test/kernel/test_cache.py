"""Where machine code is found and kept, in fresh processes that run a tiny entry point."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from nf_localization.kernel import jit, store
from nf_localization.kernel.installed import KERNELS

pytestmark = pytest.mark.skipif(not jit.COMPILED, reason="needs Numba")

CALLEE = """
from nf_localization.kernel.jit import kernel
@kernel
def double(x):
    return 2 * x
"""
CALLER = """
from nf_localization.kernel.jit import entry_point
from nf_localization.callee import double
@entry_point
def answer(x):
    return double(x)
"""
# Prints the result, and whether anything went through the compiler.
PROGRAM = """
from numba.core import event
from nf_localization.caller import answer
with event.install_recorder("numba:compile") as recorder:
    print(answer(21), "compiled" if recorder.buffer else "loaded")
"""


@pytest.fixture
def install(tmp_path):
    package = tmp_path / "install" / "nf_localization"
    shutil.copytree(Path(jit.__file__).parent, package / "kernel")
    for name, source in {"__init__": "", "callee": CALLEE, "caller": CALLER}.items():
        (package / f"{name}.py").write_text(source)
    return package.parent


def start(install, **variables):
    """With a home that cannot be written, so the cache is in the temporary folder."""
    places = {"XDG_CACHE_HOME": os.devnull, "NUMBA_CACHE_DIR": "", "TMPDIR": str(install.parent)}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "-B", "-c", PROGRAM]
    return subprocess.Popen(command, cwd=install, env=os.environ | places | variables, **options)


def run(install, **variables):
    """What the program prints. It must announce a compilation in one line, and say nothing else."""
    output, errors = start(install, **variables).communicate()
    announced = [line.split()[0] for line in errors.splitlines()]
    assert announced == ["Compiling"] * output.count("compiled"), errors
    return output.strip()


def cached_file(install):
    [path] = install.parent.glob("nf_cache_*/*")
    return path


def test_first_starts_at_once_compile_once_and_write_nothing_into_the_install(install):
    files = sorted(install.rglob("*"))
    processes = [start(install) for _ in range(3)]
    outputs = sorted(process.communicate()[0] for process in processes)
    assert outputs == ["42 compiled\n", "42 loaded\n", "42 loaded\n"]
    assert sorted(install.rglob("*")) == files


def test_a_file_that_is_cut_short_is_compiled_again(install):
    run(install)
    os.truncate(cached_file(install), cached_file(install).stat().st_size // 2)
    assert [run(install), run(install)] == ["42 compiled", "42 loaded"]


def test_installed_code_serves_a_copy_until_the_processor_or_a_callee_changes(install):
    run(install)
    cached_file(install).parent.rename(install / KERNELS)
    copy = shutil.copytree(install, install.with_name("copy"), copy_function=shutil.copy)
    (copy / "nf_localization" / "removed.py").symlink_to("nowhere")
    assert run(copy) == "42 loaded"
    assert run(copy, NUMBA_CPU_NAME="generic") == "42 compiled"
    (copy / "nf_localization" / "callee.py").write_text(CALLEE.replace("2", "3"))
    assert run(copy) == "63 compiled"


@pytest.mark.parametrize(
    "damage", [lambda stored: b"", lambda stored: stored[:-1], lambda stored: bytes(len(stored))]
)
def test_a_damaged_file_in_the_install_gives_way_to_the_users(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.syspath_prepend(tmp_path)
    installed = tmp_path / KERNELS / "name"
    installed.parent.mkdir()
    store.write(installed, b"installed")
    assert store.read("name") == b"installed"
    installed.write_bytes(damage(installed.read_bytes()))
    assert store.read("name") is None
    store.remember("name", b"own")
    assert store.read("name") == b"own"
