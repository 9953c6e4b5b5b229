"""From bytes to frames: what must be read, and what must never become a frame."""

import re
import shutil
import subprocess
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_array_equal
from receivers import signed
from sites import REPOSITORY, reference_room

from nf_localization.formats.limits import MAX_LINE_CHARACTERS
from nf_localization.formats.logs.protocol import LineParser, Packet, checksummed_line, plain_line
from nf_localization.receiver.lines.decoder import LineDecoder, Tally
from nf_localization.receiver.lines.splitter import LineSplitter

ROOM = reference_room()
SITE = replace(ROOM, anchors=ROOM.anchors[:5])
IQ_SITE = replace(SITE, amplitudes="iq")
PLAIN, VALUES = b"123,-45,6.5,78,901\r\n", [123, -45, 6.5, 78, 901]
CHECKED = checksummed_line(Packet(7, 140000, np.array(VALUES)), SITE.ids)
PAUSE = b""
PAGE = (REPOSITORY / "docs" / "protocol.md").read_text(encoding="utf-8")

fuzz = settings(max_examples=100, deadline=None, derandomize=True, database=None)


def decode(*chunks, site=SITE, scale=1.0):
    """The frames and the tally of one connection on which `chunks` arrive."""
    splitter, tally = LineSplitter(), Tally()
    decoder = LineDecoder(LineParser(site, scale), tally)
    frames = [decoder.decode(line, 0.0) for chunk in chunks for line in splitter.feed(chunk)]
    return [frame.amplitudes.tolist() for frame in frames if frame], tally


@pytest.mark.parametrize(
    ("site", "readings", "expected"),
    [
        (SITE, "a5=5 a1=+1. a2=-.5  a4=4E2 a3=007", [2, -1, 14, 800, 10]),
        (SITE, "a1= a2=NaN a3=ovf a4=-inf", [nan] * 5),
        (SITE, "a1=1e999 a2=0", [nan, 0, nan, nan, nan]),
        (SITE, "", [nan] * 5),
        (IQ_SITE, "a1=1,-2 a2= a3=nan,1 a4=1,ovf", [2 - 4j, nan, nan, nan, nan]),
    ],
)
def test_a_checksummed_line(site, readings, expected):
    frames, _ = decode(signed(f"$NF1 0 {2**64 - 1} {readings}"), site=site, scale=2)
    assert_array_equal(frames, [expected])


@pytest.mark.parametrize(
    ("site", "line", "cause"),
    [
        (SITE, signed("$NF2 1 1 a1=1"), "unknown protocol"),
        (SITE, b"$NF1 1 1 a1=1\n", "no checksum"),
        (SITE, CHECKED.replace(b"123", b"124"), "wrong checksum"),
        (SITE, signed("$NF1 1 -1 a1=1"), "bad counters"),
        (SITE, signed("$NF1 1"), "bad counters"),
        (SITE, signed("$NF1 1 1 1 2 3 4 5"), "bad reading"),
        (SITE, signed("$NF1 1 1 a1=1_0"), "bad reading"),
        (SITE, signed("$NF1 1 1 a1=1,2"), "bad reading"),
        (IQ_SITE, signed("$NF1 1 1 a1=1"), "bad reading"),
        (SITE, signed("$NF1 1 1 A1=1"), "unknown anchor id"),
        (SITE, signed("$NF1 1 1 a1=1 a1=2"), "repeated anchor id"),
        (SITE, b"1,2,3,4,\n", "wrong count"),
        (IQ_SITE, PLAIN, "wrong count"),
        (SITE, b"1,2\x00,3,4,5\n", "not a frame"),
        (SITE, b"\x1b[0;32mI (29) boot: ESP-IDF\r\n", "not a frame"),
    ],
)
def test_a_bad_line_is_counted_by_cause(site, line, cause):
    frames, tally = decode(b"# ready\n", line, line, site=site)
    assert (frames, tally.bad) == ([], {cause: 2})
    assert tally.complaint.isprintable()


@pytest.mark.parametrize(
    ("site", "line", "expected"),
    [
        (SITE, b"1,2,3,4,5\n", [1, 2, 3, 4, 5]),
        (SITE, b"1\t2\t3\t4\t5\t\r\n", [1, 2, 3, 4, 5]),
        (SITE, b"  1   2 3 4 5\r\n\r\n# temperature 21\r\n", [1, 2, 3, 4, 5]),
        (SITE, b"\r1, 2, 3, 4, 5, \n", [1, 2, 3, 4, 5]),
        (SITE, b"nan,ovf,inf,,-0.00\r\n", [nan, nan, nan, nan, 0]),
        (IQ_SITE, b"1,2 3,4 5,nan 7,8 9,0\n", [1 + 2j, 3 + 4j, nan, 7 + 8j, 9]),
    ],
)
def test_plain_lines_count_from_the_second(site, line, expected):
    frames, tally = decode(line * 3, site=site)
    assert_array_equal(frames, [expected] * 2)
    assert not tally.bad


@pytest.mark.parametrize("line", [PLAIN, PLAIN.replace(b"\r", b""), CHECKED])
def test_no_half_line_becomes_a_frame(line):
    for cut in range(1, len(line.rstrip())):
        for chunks in (
            [line[cut:], line, line],  # opened in mid-line
            [line, line, line[:cut]],  # unplugged
            [line, line, line[:cut], PAUSE, line, line, line],  # rebooted
            [line, line, line[:cut], b"\xffboot\r\n", line, line],
        ):
            frames, _ = decode(*chunks)
            assert frames
            assert all(frame == VALUES for frame in frames), chunks


def test_a_slow_sketch_may_pause_between_its_numbers():
    chunks = [chunk for part in re.split(rb"([,\r])", PLAIN * 3) for chunk in (part, PAUSE)]
    assert decode(*chunks)[0] == [VALUES] * 2


def test_a_stray_byte_in_a_plain_line_changes_no_reading():
    for place in range(len(PLAIN)):
        for stray in (b"\n", b"\r", b"\0", b"\xff", b"#", b"$"):
            for lost in (0, 1):
                damaged = PLAIN[:place] + stray + PLAIN[place + lost :]
                frames, _ = decode(PLAIN, PLAIN, damaged, PLAIN, PLAIN, PLAIN)
                assert len(frames) >= 2
                assert all(frame == VALUES for frame in frames), damaged


def test_no_damage_to_one_byte_of_a_checksummed_line_passes():
    for place in range(len(CHECKED.rstrip())):
        flips = [bytes([CHECKED[place] ^ 1 << bit]) for bit in range(8)]
        for wrong in (*flips, b"", b"\n", b",", b" "):
            damaged = CHECKED[:place] + wrong + CHECKED[place + 1 :]
            if damaged.lower() != CHECKED.lower():
                assert decode(damaged * 3)[0] == [], damaged


def test_numbers_among_checksummed_lines_are_no_frames():
    frames, tally = decode(CHECKED, PLAIN * 3)
    assert (len(frames), tally.bad) == (1, {"plain line": 3})


def test_an_endless_line_takes_bounded_memory_and_its_end_is_no_frame():
    chunks = [b"1" * 50_000] * (20 * MAX_LINE_CHARACTERS // 50_000)
    tracemalloc.start()
    frames, tally = decode(PLAIN, *chunks, b"9" + PLAIN, PLAIN, PLAIN)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (frames, tally.bad) == ([VALUES], {"endless line": 1})
    assert peak < 3 * MAX_LINE_CHARACTERS


WORDS = [b"$NF1 ", b"a1=", b"a2=", b"1", b"1e308", b"-", b".", b",", b" ", b"nan", b"*", b"\n"]
near_misses = st.lists(st.sampled_from(WORDS) | st.binary(max_size=2), max_size=30).map(b"".join)


@fuzz
@given(st.lists(st.binary() | near_misses), st.integers(1, 200))
def test_after_any_bytes_the_next_checksummed_line_is_read(rubbish, size):
    data = b"".join(rubbish) + CHECKED
    frames, _ = decode(*(data[start : start + size] for start in range(0, len(data), size)))
    assert frames[-1] == VALUES


@fuzz
@given(near_misses, st.sampled_from([SITE, IQ_SITE]))
def test_anything_under_a_right_checksum_is_a_frame_or_is_counted(body, site):
    line = signed(b"$NF1 1 2 " + body.replace(b"\n", b" "))
    frames, tally = decode(b"\n", line, site=site, scale=10)
    assert len(frames) + tally.bad.total() == 1
    assert not np.isinf(frames).any()


@fuzz
@given(st.data())
def test_any_damage_to_checksummed_lines_gives_no_other_frame(data):
    stream = CHECKED * 3
    for _ in range(data.draw(st.integers(1, 4))):
        start = data.draw(st.integers(0, len(stream)))
        end = start + data.draw(st.integers(0, 40))
        stream = stream[:start] + data.draw(st.sampled_from([b"", *WORDS])) + stream[end:]
    assert all(frame == VALUES for frame in decode(stream)[0])


@fuzz
@given(
    st.lists(st.text("$NF1*=,#0ü", min_size=1, max_size=6), min_size=5, max_size=5, unique=True),
    st.lists(st.floats(allow_infinity=False), min_size=10, max_size=10),
    st.booleans(),
)
def test_any_ids_and_numbers_read_back_unchanged(ids, numbers, is_iq):
    anchors = [replace(anchor, id=id_) for anchor, id_ in zip(SITE.anchors, ids, strict=True)]
    site = replace(IQ_SITE if is_iq else SITE, anchors=anchors)
    frame = np.array(numbers).view(complex) if is_iq else np.array(numbers[:5])
    for lines in (checksummed_line(Packet(1, 2, frame), site.ids), plain_line(frame) * 2):
        assert_array_equal(decode(lines, site=site)[0], [frame])


def test_the_lines_in_the_docs_are_right():
    real, iq = (line.encode() for line in re.findall(r"^\$NF1 \d.*\n", PAGE, re.MULTILINE))
    assert_array_equal(decode(real)[0], [[1520, -88, nan, 12.5, 307]])
    assert decode(iq, site=IQ_SITE)[0][0][0] == 1520 - 31j


ARDUINO_ON_A_PC = """
#include <stdint.h>
#include <stdio.h>
struct { void begin(long) {} void print(const char *text) { fputs(text, stdout); } } Serial;
uint32_t now = 4294937296u;
uint32_t micros() { return now += 20000; }
long readAnchor(int index) { return index ? 1000 * index : -2147483647L; }
#include "sketch.h"
int main() { setup(); for (int i = 0; i < 70000; i++) loop(); }
"""


@pytest.mark.skipif(not shutil.which("g++"), reason="needs g++")
def test_the_sketch_in_the_docs_prints_what_the_parser_reads(tmp_path):
    [sketch] = re.findall(r"```cpp\n(.*?)```", PAGE, re.DOTALL)
    (tmp_path / "sketch.h").write_text(sketch)
    (tmp_path / "main.cpp").write_text(ARDUINO_ON_A_PC)
    subprocess.run(["g++", "-Wall", "-Wextra", "-Werror", "main.cpp"], cwd=tmp_path, check=True)
    lines = subprocess.check_output(tmp_path / "a.out").splitlines(keepends=True)
    for around_a_wrap in (lines[:10], lines[65530:65540]):
        frames, tally = decode(*around_a_wrap, site=replace(ROOM, anchors=ROOM.anchors[:6]))
        assert frames == [[-2147483647, 1000, 2000, 3000, 4000, 5000]] * 10
        assert (tally.lost, tally.restarts) == (0, 0)
