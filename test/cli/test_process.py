"""The command line as a real process."""

import os
import pty
import resource
import shutil
import signal
import subprocess
import sys
import time
import zipfile
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import pytest
from sites import REFERENCE_ROOM, REPOSITORY

import nf_localization

PROGRAM = [sys.executable, "-m", "nf_localization.cli"]
SIMULATE = [*PROGRAM, "simulate", REFERENCE_ROOM, "--frames", "10000000", "-o"]
PIPES = {"capture_output": True, "text": True, "timeout": 120}


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(Path(nf_localization.__file__).parents[1]), os.pathsep)


def test_help_shows_examples_and_imports_nothing_heavy():
    result = subprocess.run([sys.executable, "-Ximporttime", *PROGRAM[1:], "--help"], **PIPES)
    assert "nf-localization solve room.yaml" in result.stdout
    assert " click\n" in result.stderr
    assert "numpy" not in result.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_terminal_shows_progress_and_a_signal_leaves_nothing(number, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    terminal, stderr = pty.openpty()
    with subprocess.Popen(
        [*SIMULATE, "a.csv"],
        stderr=stderr,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not any(p.stat().st_size for p in Path().glob("*/a.csv")):
            time.sleep(0.01)
        process.send_signal(number)
    os.close(stderr)
    with open(terminal, "rb", buffering=0) as screen:
        shown = screen.read(100_000)
    assert b"Simulating" in shown
    assert b"Traceback" not in shown
    assert (process.returncode, os.listdir()) == (128 + number, [])


@pytest.mark.parametrize("name", ["a.csv", "a.db3"])
def test_a_full_disk_gets_one_line_and_keeps_the_old_output(name):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))

    Path(name).write_text("old")
    result = subprocess.run([*SIMULATE, name], preexec_fn=limit_file_size, **PIPES)
    assert result.stderr.startswith(f"Error: {name}: ")
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert (os.listdir(), Path(name).read_text()) == ([name], "old")


def test_the_wheel_runs_outside_the_checkout(monkeypatch):
    if not (find_spec("setuptools") and find_spec("wheel")):  # importing it here may fail
        pytest.skip("needs setuptools and wheel")
    if int(version("setuptools").split(".")[0]) < 64:
        pytest.skip("needs setuptools 64")
    for folder in ("nf_localization", "config"):
        shutil.copytree(REPOSITORY / folder, Path("source", folder))
    for name in ("setup.py", "pyproject.toml", "package.xml"):
        shutil.copy(REPOSITORY / name, "source")
    build = [sys.executable, "-c", "from setuptools import build_meta as m; m.build_wheel('..')"]
    subprocess.run(build, cwd="source", check=True, **PIPES)
    with zipfile.ZipFile(next(Path().glob("*.whl"))) as wheel:
        wheel.extractall("installed")
    shutil.rmtree("source")
    assert Path("installed/nf_localization/config/reference_room.yaml").exists()
    monkeypatch.setenv("PYTHONPATH", "installed", os.pathsep)
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")  # so that a cold cache costs no time
    for command in (
        "example -o s.yaml",
        "simulate s.yaml -o r.csv --frames 2",
        "solve s.yaml r.csv",
    ):
        result = subprocess.run([*PROGRAM, *command.split()], check=True, **PIPES)
    assert result.stderr.startswith("2 frames: 2 ok")
