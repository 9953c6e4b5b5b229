"""Samples as bytes: little-endian and interleaved, in files and in pipes alike."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Encoding:
    """`width` is the bytes of one sample."""

    rate: int
    channels: int
    width: int
    is_float: bool = False

    @property
    def stride(self) -> int:
        """The bytes of one instant, which is one sample of each channel."""
        return self.width * self.channels

    def decode(self, data: bytes) -> np.ndarray:
        """(instants, channels) as float32, with a full scale of 1. A cut instant is left out."""
        shape = len(data) // self.stride, self.channels
        count = shape[0] * shape[1]
        if self.width == 3:  # each sample is read as the upper three bytes of an int32
            whole = np.ndarray(count, "<i4", b"\0" + data, strides=3) & -256
        else:
            whole = np.frombuffer(data, f"<{'f' if self.is_float else 'i'}{self.width}", count)
        with np.errstate(over="ignore", invalid="ignore"):
            samples = whole.astype(np.float32).reshape(shape)
        if not self.is_float:
            samples *= 2.0 ** (1 - 8 * whole.itemsize)
        return samples

    def encode(self, samples: np.ndarray) -> bytes:
        """As integers, which clip at full scale."""
        limit = 2.0 ** (8 * self.width - 1)
        counts = np.clip(np.rint(np.asarray(samples, float) * limit), -limit, limit - 1)
        return counts.astype("<i4", "C").view(np.uint8).reshape(-1, 4)[:, : self.width].tobytes()


class SampleDecoder:
    """Decodes bytes that come in pieces of any size."""

    def __init__(self, encoding: Encoding) -> None:
        self._encoding, self._rest = encoding, b""

    def feed(self, data: bytes) -> np.ndarray:
        data = self._rest + data
        samples = self._encoding.decode(data)
        self._rest = data[len(samples) * self._encoding.stride :]
        return samples
