"""What scripts/with-ros says on a machine where it cannot work."""

import os
import shutil
import subprocess

import pytest
from sites import REPOSITORY

BASICS = ("bash", "cat", "cksum", "dirname", "flock", "mkdir", "uname")

pytestmark = pytest.mark.skipif(not all(map(shutil.which, BASICS)), reason="needs a Linux shell")


def complaint(checkout, programs):
    """Run the script with only the basics and `programs`, which are shell scripts, on the PATH."""
    shutil.copytree(REPOSITORY / "scripts", checkout / "scripts")
    tools = checkout.parent / "bin"
    tools.mkdir()
    for name in set(BASICS) - programs.keys():
        (tools / name).symlink_to(shutil.which(name))
    for name, script in programs.items():
        (tools / name).write_text(f"#!/bin/sh\n{script}\n")
        (tools / name).chmod(0o755)
    command = [checkout / "scripts" / "with-ros", "true"]
    result = subprocess.run(command, env={"PATH": os.fspath(tools)}, capture_output=True, text=True)
    assert result.returncode == 1
    [line] = result.stderr.splitlines()
    return line


BUILD_TOOLS = {"c++": "", "cmake": "", "make": ""}


@pytest.mark.parametrize(
    ("programs", "advice"),
    [
        ({}, "apt install build-essential cmake"),
        (BUILD_TOOLS | {"uname": "echo Linux aarch64"}, "not Linux aarch64; install ROS 2 Jazzy"),
        (BUILD_TOOLS | {"uname": "echo Linux x86_64"}, "need Python 3.10 to 3.13"),
    ],
)
def test_a_missing_prerequisite_gets_one_line_with_the_cure(tmp_path, programs, advice):
    assert advice in complaint(tmp_path / "checkout", programs)
