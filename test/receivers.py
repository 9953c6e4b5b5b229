"""Lines and ports that the tests of the bridge share."""

import shutil
import socket
import zlib

import pytest

needs_alsa = pytest.mark.skipif(not shutil.which("arecord"), reason="needs alsa-utils")


def signed(body):
    """A checksummed line, made without the code under test."""
    data = body.encode() if isinstance(body, str) else body
    return data + f"*{zlib.crc32(data):08x}\n".encode()


def free_udp_port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
