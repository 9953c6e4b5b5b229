"""Which files a command may replace without --force: only what can be computed again.

A file's content decides, since its name says nothing. Whatever is not recognised is kept.
"""

import os
import re
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np

from nf_localization.formats import stream_recording
from nf_localization.formats.outputs import BAG_SUFFIXES, check_outputs, check_unused
from nf_localization.formats.streams import FilePath, decompressed, open_bytes
from nf_localization.formats.tables.fixes import FIXES_HEADER
from nf_localization.formats.tables.poses import POSES_HEADER
from nf_localization.formats.wav.writer import SOFTWARE
from nf_localization.model import InputError, Site
from nf_localization.model.recording import Recording

Test = Callable[[str], bool]
"""Whether the file at this path is an earlier result of the kind that is to be written."""

_PICTURE = re.compile(rb"\x89PNG|%PDF|\xff\xd8\xff|<\?xml.*<svg", re.DOTALL)
_NO_NUMBER = re.compile(rb"[\t\n\r -/:-~]{0,4096}")


def protect(
    outputs: Iterable[tuple[str | None, Test]],
    inputs: Iterable[FilePath | None],
    force: bool,
    keep_text: bool = False,
) -> None:
    """Refuses, before any work, outputs that cannot be written or would destroy something.

    A short text without a number is no measurement and no site, so only `keep_text` keeps it.
    """
    given = [(path, is_spent) for path, is_spent in outputs if path is not None]
    check_outputs([path for path, _ in given], [] if force else inputs)
    for path, is_spent in [] if force else given:
        with suppress(InputError, OSError, ValueError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if os.path.isfile(path) and (
                (not keep_text and _NO_NUMBER.fullmatch(_head(path))) or is_spent(path)
            ):
                continue
        check_unused(path)


def protect_for_poses(
    table: str | None, tum: str | None, plot: str | None, inputs: list[str], force: bool
) -> None:
    protect([(table, result_table), (tum, result_trajectory), (plot, picture)], inputs, force)


def nothing(path: str) -> bool:
    return False


def picture(path: str) -> bool:
    return bool(_PICTURE.match(_head(path)))


def result_table(path: str) -> bool:
    return _head(path).startswith((FIXES_HEADER.encode(), POSES_HEADER.rstrip().encode()))


def result_trajectory(path: str) -> bool:
    rows = [line.split(" ") for line in _lines(path)]
    is_ours = all(len(row) == 8 and row == [repr(float(cell)) for cell in row] for row in rows)
    return is_ours and _is_computed(np.array(rows, float)[..., 1:4])


def generated_sound(path: str) -> bool:
    return b"ISFT\x10\0\0\0" + SOFTWARE in _head(path)[:256]


def same_text(text: str) -> Test:
    return lambda path: _head(path, len(text.encode()) + 1) == text.encode()


def simulated_recording(site: Site) -> Test:
    """It has true poses, and starts at time 0."""

    def test(path: str) -> bool:
        frames = _first_frames(path, site)
        return frames.t[0] == 0 and frames.positions is not None and _is_computed(frames.positions)

    return test


def same_recording(site: Site, start: Recording) -> Test:
    """It begins with these frames. That of other samples may be all that is left of them."""

    def test(path: str) -> bool:
        old = next(stream_recording(path, site)).amplitudes[: len(start)]
        return np.allclose(old, start.amplitudes[: len(old)], 1e-6, 0, equal_nan=True)

    return test


def _is_computed(positions: np.ndarray) -> bool:
    """Instruments round to a nanometre or more, or give single floats in m or mm."""
    singles = [(unit * positions).astype(np.float32).astype(float) / unit for unit in (1, 1000)]
    rounded = [positions.round(9), *singles]
    return all((np.abs(positions - each) > 1e-13).any() for each in rounded)


def _first_frames(path: str, site: Site) -> Recording:
    """Their times and true positions. A table may be from another site."""
    if os.path.splitext(path)[1] in BAG_SUFFIXES:
        return next(stream_recording(path, site))
    header, first, *rest = (line.split(",") for line in _lines(path))
    if header[0] != "t":
        raise ValueError
    has_truth = header[1:7] == ["x", "y", "z", "ox", "oy", "oz"]
    values = np.array([row[: 1 + 3 * has_truth] for row in (first, *rest)], float)
    return Recording(values[:, 0], values[:, :0], values[:, 1:] if has_truth else None)


def _lines(path: str) -> list[str]:
    return _head(path).decode().split("\n")[:-1]


def _head(path: str, size: int = 1 << 18) -> bytes:
    with open_bytes(path) as file:
        return decompressed(file, path).read(size)
