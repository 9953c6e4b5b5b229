"""Real pseudo-terminals and loopback sockets, without ROS."""

import os
import socket
import time
from contextlib import closing

import pytest
import serial
from receivers import free_udp_port, signed
from sites import reference_room

from nf_localization.model import InputError
from nf_localization.receiver.connection import Tally
from nf_localization.receiver.lines.emulated_ports import emulated_port, pseudo_terminal
from nf_localization.receiver.lines.ports import udp_address
from nf_localization.receiver.link import LinkSettings, ReceiverLink

SITE = reference_room()
PLAIN = b"123," + b"7," * 10 + b"456\n"


def link_to(port, **settings):
    return closing(ReceiverLink(SITE, LinkSettings(port=str(port), **settings)))


def read_until(link, condition):
    frames, deadline = [], time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, link.why_no_frames(Tally())
        frames += link.read()
    return frames


@pytest.mark.parametrize(
    ("port", "address"),
    [
        ("udp:5005", ("127.0.0.1", 5005)),
        ("UDP://:5005", ("127.0.0.1", 5005)),
        ("udp:localhost:1", ("localhost", 1)),
        ("udp:[::1]:65535", ("::1", 65535)),
        ("COM3", None),
    ],
)
def test_udp_is_on_loopback_unless_an_address_is_named(port, address):
    assert udp_address(port) == address


@pytest.mark.parametrize("port", ["", "5005", "udp:", "udp:0", "udp:70000", "udp:localhost"])
def test_a_port_that_can_never_work_is_refused(port):
    with pytest.raises(InputError, match=r"^port "):
        LinkSettings(port=port)


def test_halves_of_lines_are_not_joined_across_a_replug(tmp_path):
    with link_to(port := tmp_path / "receiver") as link:
        assert link.read() == []
        assert "does not exist" in link.failure
        for _ in range(2):
            with pseudo_terminal(port) as terminal:
                read_until(link, lambda: not link.failure)
                total = link.tally.bytes + os.write(terminal, PLAIN[1:] + PLAIN + PLAIN[:-2])
                [frame] = read_until(link, lambda total=total: link.tally.bytes == total)
            assert frame.amplitudes[[0, -1]].tolist() == [123, 456]
            assert read_until(link, lambda: link.failure) == []
        assert (link.tally.connections, link.tally.frames) == (2, 2)


def test_an_absent_port_is_awaited_without_a_busy_loop(tmp_path):
    with link_to(tmp_path / "absent") as link:
        end, reads = time.monotonic() + 0.5, 0
        while time.monotonic() < end:
            reads += 1 + len(link.read())
    assert reads < 12


def test_a_port_that_is_taken_or_is_none_says_so(tmp_path):
    (text := tmp_path / "notes.txt").write_text("hello")
    port, udp = tmp_path / "receiver", f"udp:{free_udp_port()}"
    with pseudo_terminal(port), link_to(port) as first, link_to(udp) as second:
        first.read(), second.read()
        for name, cause in ((port, "another program"), (udp, "in use"), (text, "not a serial")):
            with link_to(name) as link:
                assert link.read() == []
                assert cause in link.failure


def test_datagrams_are_never_joined_and_delay_makes_times_earlier():
    address = "127.0.0.1", free_udp_port()
    datagrams = [PLAIN * 2, PLAIN[:-2], PLAIN[1:], b"", signed("$NF1 1 1 a1=9").strip()]
    with (
        link_to(f"udp:{address[1]}", delay=5.0) as link,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):
        link.read()
        start = time.monotonic()
        total = sum(sender.sendto(datagram, address) for datagram in datagrams)
        frames = read_until(link, lambda: link.tally.bytes == total)
    assert [frame.amplitudes[0] for frame in frames] == [123, 9]
    assert link.tally.bad == {"cut line": 1}
    assert start <= frames[-1].time + 5 <= time.monotonic()


def test_a_backlog_may_have_overflowed_so_only_checksums_are_trusted(tmp_path):
    with pseudo_terminal(port := tmp_path / "receiver") as terminal, link_to(port) as link:
        link.read()
        total = os.write(terminal, PLAIN * 2 + PLAIN[:1] + PLAIN[2:] + signed("$NF1 1 1 a1=9"))
        time.sleep(0.6)
        frames = read_until(link, lambda: link.tally.bytes == total)
    assert [frame.amplitudes[0] for frame in frames] == [9]
    assert link.tally.bad == {"stale line": 3}


def test_the_emulator_drops_only_whole_lines_when_nobody_reads(tmp_path):
    with emulated_port(port := str(tmp_path / "receiver")) as send, link_to(port) as link:
        link.read()
        for _ in range(5000):
            send(PLAIN)
        while link.read():
            pass
        send(PLAIN)
        assert link.read()
        assert 10 < link.tally.frames < 4999
        assert not link.tally.bad


@pytest.mark.parametrize(
    ("cause", "advice"),
    [
        ("PermissionError(13, 'Zugriff verweigert', None, 5)", "another program is reading it"),
        ("FileNotFoundError(2, 'The system cannot find the file.', None, 2)", "it does not exist"),
        ("""OSError(22, "Le délai d'attente a expiré.", None, 121)""", "Le délai d'attente"),
    ],
)
def test_windows_names_its_cause_only_in_a_message(monkeypatch, cause, advice):
    def fail(*arguments, **options):
        raise serial.SerialException(f"could not open port 'COM3': {cause}")

    monkeypatch.setattr(serial, "Serial", fail)
    with link_to("COM3") as link:
        link.read()
    assert link.failure.startswith(f"cannot open COM3: {advice}")
