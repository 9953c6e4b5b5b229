"""The ports that a receiver is read from: a serial device, or UDP. Failures are OSError."""

import errno
import os
import re
import socket
from contextlib import suppress

import serial

from nf_localization.model.errors import InputError
from nf_localization.receiver.connection import READ_TIMEOUT

LOOPBACK = "127.0.0.1"
_LARGEST_READ = 65536
_UDP = re.compile(r"udp:(?://)?(?:\[?([\w.:%-]*?)\]?:)?(\d{1,5})", re.ASCII | re.IGNORECASE)
# On Windows, pyserial gives the cause only in its message, as `PermissionError(13, 'Text', ...`.
_WINDOWS_CAUSE = re.compile(r"""^could not open port .*Error\((\d+), (['"])(.*?)\2""")

Address = tuple[str, int]


def udp_address(port: str) -> Address | None:
    """None for a serial device. Without an address, it is loopback."""
    if not (port.lower().startswith("udp:") or port.isdecimal()):
        return None
    match = _UDP.fullmatch(port)
    if not match or not 0 < int(match[2]) < 65536:
        raise InputError(
            f"port must be a device, audio:NAME, udp:NUMBER or udp:ADDRESS:NUMBER "
            f"with a number from 1 to 65535, not {port!r}"
        )
    return match[1] or LOOPBACK, int(match[2])


def udp_socket(address: Address) -> socket.socket:
    return socket.socket(
        socket.AF_INET6 if ":" in address[0] else socket.AF_INET, socket.SOCK_DGRAM
    )


class SerialPort:
    """Locked, since two readers would each get some of the bytes."""

    def __init__(self, device: str, baud: int) -> None:
        path = os.path.expanduser(device)
        try:
            self._serial = serial.Serial(path, baud, timeout=READ_TIMEOUT, exclusive=True)
        except Exception as error:  # also termios.error, and a ValueError for the baud rate
            if getattr(error, "errno", None):
                raise
            if cause := _WINDOWS_CAUSE.search(str(error)):
                raise _windows_error(int(cause[1]), cause[3]) from error
            raise OSError(f"not a serial device that runs at {baud} baud ({error})") from error

    def read(self) -> bytes:
        """What has arrived, or nothing after `READ_TIMEOUT`."""
        first = self._serial.read(1)
        return first and first + self._serial.read(min(self._serial.in_waiting, _LARGEST_READ))

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()


def _windows_error(number: int, text: str) -> OSError:
    """Windows denies access to a port only while another program has it open."""
    if number == errno.EACCES:
        return OSError(errno.EAGAIN, text)
    return OSError(number, text) if number == errno.ENOENT else OSError(text)


class UdpPort:
    def __init__(self, address: Address) -> None:
        self._socket = udp_socket(address)
        self._socket.settimeout(READ_TIMEOUT)
        try:
            self._socket.bind(address)
        except OSError:
            self._socket.close()
            raise

    def read(self) -> bytes:
        """One datagram, or nothing after `READ_TIMEOUT`."""
        try:
            return self._socket.recv(_LARGEST_READ)
        except TimeoutError:
            return b""

    def close(self) -> None:
        self._socket.close()
