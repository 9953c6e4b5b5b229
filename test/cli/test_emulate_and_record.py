"""`emulate` into `record`, through a pseudo-terminal and through UDP."""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest
from command_line import assert_refused, run
from receivers import free_udp_port
from sites import REFERENCE_ROOM, reference_room

from nf_localization.formats import read_recording, save_site
from nf_localization.simulation import Simulator


def heed_ctrl_c():
    """A shell starts background jobs, perhaps these tests, with SIGINT ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextmanager
def started(*arguments):
    command = [sys.executable, "-m", "nf_localization.cli", *map(str, arguments)]
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, preexec_fn=heed_ctrl_c
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def assert_a_stretch_of_the_simulation(path, site):
    frames, simulated = read_recording(path, site).amplitudes, Simulator(site).take(6000).amplitudes
    first = np.abs(simulated - frames[0]).sum(axis=1).argmin()
    np.testing.assert_allclose(frames, simulated[first : first + len(frames)], rtol=1e-12)


def test_plain_iq_counts_through_udp(tmp_path):
    save_site(site := reference_room(amplitudes="iq"), room := tmp_path / "room.yaml")
    link = room, "--port", f"udp:{free_udp_port()}", "--scale", 1e-9
    with started("emulate", *link, "--plain") as emulator:
        assert b"Sending" in emulator.stderr.readline()
        summary = run("record", *link, "--duration", 1, "-o", tmp_path / "walk.csv")
    assert "0 lost, 0 bad lines" in summary
    assert_a_stretch_of_the_simulation(tmp_path / "walk.csv", site)


def test_ctrl_c_keeps_the_recording_and_removes_the_terminal(tmp_path):
    link, walk = (REFERENCE_ROOM, "--port", tmp_path / "receiver"), tmp_path / "walk.csv"
    with started("record", *link, "-o", walk) as recorder, started("emulate", *link) as emulator:
        deadline = time.monotonic() + 60
        while not any(draft.stat().st_size for draft in tmp_path.glob("walk.unfinished.csv")):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        for process in (recorder, emulator):
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
    assert list(tmp_path.iterdir()) == [walk]
    assert_a_stretch_of_the_simulation(walk, reference_room())
    steps = np.diff(read_recording(walk, reference_room()).t)
    assert np.median(steps) == pytest.approx(0.02, abs=1e-3)


def test_a_recording_of_nothing_says_why_and_leaves_no_file(tmp_path):
    arguments = "record", REFERENCE_ROOM, "--duration", 0.1, "-o", tmp_path / "walk.csv", "--port"
    assert_refused("does not exist", *arguments, tmp_path / "absent")
    assert_refused("nothing arrives", *arguments, f"udp:{free_udp_port()}")
    assert not list(tmp_path.iterdir())


def test_the_emulator_replaces_no_file(tmp_path):
    (notes := tmp_path / "notes").write_text("mine")
    assert_refused("exists already", "emulate", REFERENCE_ROOM, "--port", notes)
    assert notes.read_text() == "mine"
    (link := tmp_path / "link").symlink_to("on an unplugged disk")
    assert_refused("exists already", "emulate", REFERENCE_ROOM, "--port", link, "--frames", 1)
