"""What loggers, terminals and other tools leave gives the frames of the clean file."""

import bz2
import gzip
import io
import lzma
import sys
from dataclasses import replace
from datetime import datetime, timedelta
from zipfile import ZipFile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sites import reference_room

from nf_localization.formats import ReadSettings, read_recording
from nf_localization.formats.logs.protocol import Packet, checksummed_line
from nf_localization.model import Coupling, InputError, InputWarning
from nf_localization.simulation import Simulator

pytestmark = pytest.mark.filterwarnings("error::nf_localization.model.InputWarning")

SITE = reference_room()
WALK = Simulator(SITE).take(20)
IDS, T, COUNT = list(SITE.ids), WALK.t, np.arange(20)
CHANNELS = [f"ai{index}" for index in range(12)]
FIELDS = [f"/r1/amplitudes/amplitudes[{index}]" for index in range(12)]
NOISE = np.random.default_rng(0).normal(size=(20, 3))
PUTTY = "=~=~=~=~=~=~=~=~=~=~=~= PuTTY log 2025.01.31 10:00:00 =~=~=~=~=~=~=~=~=~=~=~=\r\n"
LABVIEW = "LabVIEW Measurement\t\nX_Columns\tOne\nTime\t17:18:18,93\n***End_of_Header***\t\n\t\n"
SEGMENT = "Channels\t12\nSamples" + "\t10" * 12 + "\nDelta_X\t0,020000\n***End_of_Header***\n"


def rows(*blocks, delimiter=","):
    columns = [column for block in blocks for column in np.reshape(block, (20, -1)).T.tolist()]
    return [delimiter.join(map(str, row)) + "\n" for row in zip(*columns, strict=True)]


def table(names, *blocks):
    return ",".join(names) + "\n" + "".join(rows(*blocks))


def timed(name, times, *others):
    return table([*name.split(","), *IDS], times, *others, WALK.amplitudes)


def clock(start="2025-01-31 23:59:59.900", form="%H:%M:%S.%f"):
    return [f"{datetime.fromisoformat(start) + timedelta(seconds=t):{form}}" for t in T]


def stamped(lines, form="{} -> {}"):
    return "".join(form.format(time[:-3], line) for time, line in zip(clock(), lines, strict=True))


def checksummed(sequence=COUNT, microseconds=COUNT * 20_000):
    packets = map(Packet, sequence, microseconds, WALK.amplitudes)
    return [checksummed_line(packet, SITE.ids).decode() for packet in packets]


def labview(times):
    names = "\t".join(["X_Value", *IDS, "Comment"]) + "\n"
    lines = [line.replace(".", ",") for line in rows(times, WALK.amplitudes, delimiter="\t")]
    lines[3] = lines[3].replace("\n", "\tmoved\n")
    return "".join([LABVIEW, SEGMENT, names, *lines[:10], "\t\n", SEGMENT, names, *lines[10:]])


def echo(frame, ids, amplitudes=WALK.amplitudes, end=",\n"):
    lines = rows([1700000000] * 20, COUNT * 20_000_000, [frame] * 20, [ids] * 20, amplitudes)
    return "".join(lines).replace("\n", end)


def plotjuggler():
    """Columns sorted as text, a stamp that came late, and rows of another topic."""
    order = np.argsort(FIELDS)
    names = ["__time", "/imu/header/stamp", "/r1/amplitudes/header/stamp", *np.take(FIELDS, order)]
    frames = rows(T + 5 + NOISE[:, 0] / 1000, [""] * 20, T, WALK.amplitudes[:, order])
    others = rows(T + 5.01, 2 * T, [[""] * 13] * 20)
    return ",".join(names) + "\n" + "".join(map(str.__add__, frames, others))


def toa5():
    lines = [["TOA5", "bench", "CR6", "71", "CR6.Std", "CPU:coils.CR6", "9", "Fast"]]
    lines += [["TIMESTAMP", "RECORD", *IDS], ["TS", "RN", *["Volts"] * 12], ["", "", *["Smp"] * 12]]
    times = [f'"{time}"' for time in clock(form="%F %T.%f")]
    header = "".join(",".join(f'"{cell}"' for cell in line) + "\r\n" for line in lines)
    return header + "".join(rows(times, COUNT, WALK.amplitudes))


@pytest.fixture
def read(tmp_path):
    def read_content(content, site=SITE, name="run.txt", **settings):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_recording(tmp_path / name, site, ReadSettings(**settings))

    return read_content


def assert_walk(recording, frames=slice(None)):
    assert_allclose(recording.t - recording.t[0], T[frames] - T[frames][0], atol=1e-6)
    assert_allclose(recording.amplitudes, WALK.amplitudes[frames], rtol=1e-15)


CLEAN, PLAIN = timed("t", T), rows(WALK.amplitudes)
ORDINARY = {
    **{name: timed(name, T) for name in ("time", "Timestamp", "T", "Elapsed Time [s]", "secs")},
    **{name: timed(name, COUNT * 20) for name in ("Time (ms)", "t/ms", "timeMs", "millis", "t_ms")},
    "a unit among words": timed("time.ms since boot", COUNT * 20),
    "hours": timed("Time (hr)", T / 3600),
    "microseconds": timed("time in µs", COUNT * 20_000),
    "nanoseconds": timed("stamp_ns", 1_700_000_000 * 10**9 + COUNT * 20_000_000),
    "two halves": timed("nanosec,sec", COUNT * 20_000_000, [17] * 20),
    "a temperature": timed("T,time", 20 + T, T),
    "a temperature with its unit": timed("t (°C),host_time", 20 + 3 * T, T),
    "a duration": timed("solve_time,T", NOISE[:, 0], T),
    "times of day over midnight": timed("Date,Time", ["31.01.2025"] * 20, clock()),
    "minutes and seconds over an hour": timed("Time", clock(form="%M:%S.%f")),
    "a stopwatch": timed("Elapsed (mm:ss)", [f"75:{t:05.2f}" for t in T]),
    "TOA5": toa5(),
    "dates with dots": timed("Zeit", clock(form="%d.%m.%Y %H:%M:%S.%f")),
    "dates with PM": timed("DateTime", clock(form="%Y/%m/%d %I:%M:%S.%f %p")),
    "American dates": timed("Date/Time", clock("2025-01-30 23:59:59.900", "%m/%d/%Y %H:%M:%S.%f")),
    "an ESP32": "q:0x00,d:0x00," * 6
    + "\n# 1 kHz, 16 bit, a, b, c, d, e\n"
    + "".join(rows(T, WALK.amplitudes)),
    "echo from a spreadsheet": echo("map", IDS).replace(",", ";").replace(".", ","),
    "volts": table(["t (s)", *(f"{id_} (V)" for id_ in IDS)], T, WALK.amplitudes),
    "microvolts": table(["t", *(f"{id_}_uV" for id_ in IDS)], T, WALK.amplitudes * 1e6),
    "mixed units": table(["t", "a1 [mV]", *IDS[1:]], T, WALK.amplitudes * ([1e3] + [1] * 11)),
    "a row of units": timed("t", COUNT * 20).replace("\n", "\n(ms)" + ",(V)" * 12 + "\n", 1),
    "a row of dashes": CLEAN.replace("\n", "\n-" + ",-" * 12 + "\n", 1),
    "no header": "".join(rows(T, WALK.amplitudes)),
    "no header, and dates": "".join(rows(clock(form="%F %T.%f"), WALK.amplitudes, delimiter=";")),
    "PuTTY": PUTTY.encode() + b'\0\xff\xfe"ets Jun  8 2016\r\n' + CLEAN.encode(),
    "a boot that looks like UTF-16": b"\xff\xfe" + b"\0" * 99 + b"\r\n" + CLEAN.encode(),
    "Arduino": stamped(PLAIN),
    "Arduino with one comma more": stamped(PLAIN).replace("\n", ",\r\n"),
    "Arduino with a header": "10:00:00.000 -> " + ",".join(IDS) + "\n" + stamped(PLAIN),
    "Tera Term": stamped(rows(WALK.amplitudes, delimiter=" "), "[{}] {}"),
    "checksummed": PUTTY + "12=5*00FF00FF\r\n# ready\r\n" + "".join(checksummed()),
    "counters that wrap": "".join(checksummed((COUNT - 5) % 2**16, (COUNT - 9) * 20_000 % 2**32)),
    "checksummed with no clock": stamped(checksummed(microseconds=0 * COUNT)),
    "LabVIEW": labview(T),
    "LabVIEW with no times": labview([""] * 20),
    "PlotJuggler": plotjuggler(),
    "fields with ids": table(
        ["time", *(f"anchor_ids.{i}" for i in range(12)), *(f"amplitudes.{i}" for i in range(12))],
        *(T, [IDS[::-1]] * 20, WALK.amplitudes[:, ::-1]),
    ),
    "echo": "WARNING: topic [/amplitudes] does not appear to be published yet\n" + echo("", IDS),
    "echo in another order": echo("map", IDS[::-1], WALK.amplitudes[:, ::-1], "\n"),
    "echo with no ids": echo("", ""),
    **{module.__name__: module.compress(CLEAN.encode()) for module in (gzip, bz2, lzma)},
}


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_file_needs_no_option_and_gets_no_message(read, name):
    assert_walk(read(ORDINARY[name]))


@pytest.mark.parametrize("form", ["pos_{}", "Position {} (m)", "position.{}", "p{}"])
def test_a_position_has_other_names_too(read, form):
    names = ["t", *map(form.format, "xyz"), *IDS]
    assert_array_equal(
        read(table(names, T, WALK.positions, WALK.amplitudes)).positions, WALK.positions
    )


def test_plotjugglers_poses_are_brought_to_the_frames(read):
    fields = [f"pose/position/{a}" for a in "xyz"] + [f"pose/orientation/{a}" for a in "xyzw"]
    truth = [f"/r1/truth/{field}" for field in ("header/stamp", *fields)]
    odom = [f"/r1/odom/pose/{field}" for field in fields]
    names, t = ["__time", *FIELDS, *truth, *odom], 1.1 * T - 0.01
    poses = np.column_stack([t, 2 * t, 1 + 0 * t, np.tile([0, 0, 0.6, 0.8], (20, 1))])
    lines = rows(T, WALK.amplitudes, [[""] * 15] * 20)
    lines += rows(t + 0.3, [[""] * 12] * 20, t, poses, [[""] * 7] * 20)
    lines += rows(t, [[""] * 20] * 20, poses * [3, 3, 1, 1, 1, 1, 1])
    recording = read(",".join(names) + "\n" + "".join(lines))
    assert_walk(recording)
    assert_allclose(recording.positions, np.column_stack([T, 2 * T, 1 + 0 * T]), atol=1e-12)
    assert_allclose(recording.odometry[-1], [3 * T[-1], 6 * T[-1], 2 * np.arctan2(0.6, 0.8)])


DOUBTFUL = {
    "taken as ms since 1970": timed("timestamp", 1_700_000_000_000 + COUNT * 20),
    "taken as ns since 1970": timed("t", 1_700_000_000 * 10**9 + COUNT * 20_000_000),
    "a spreadsheet's days": timed("time", 45688.5 + T / 86400),
    "unit 'ticks' is not known": timed("Time (ticks)", T),
    "in A, mA, of which not all": CLEAN.replace("a1,a2,", "a1 (mA),a2 (A),"),
    "a0 is not read": timed("t,A0", T, NOISE[:, 0]).replace(",a", ",A"),
    "so time is taken for it": timed("t,time", 20 + NOISE[:, 0], T),
    "line 8: 'rst:0x1 boot' is no row.* 20 are read": PUTTY
    + CLEAN.replace("\n0.1,", "\nrst:0x1 boot\n0.1,"),
    "line 3: wrong checksum": "".join(np.insert(checksummed(), 2, checksummed()[9][:-5] + "000\n")),
    "line 3: out of order": "".join(np.insert(checksummed(), 2, checksummed()[1])),
    "the compressed file is cut off": gzip.compress(CLEAN.encode())[:-6],
}


@pytest.mark.parametrize("message", DOUBTFUL)
def test_a_doubt_is_told_and_costs_no_frame(read, message):
    with pytest.warns(InputWarning, match=message):
        assert_walk(read(DOUBTFUL[message]))


@pytest.mark.parametrize(
    "text",
    [
        table(IDS, WALK.amplitudes),
        table(["T", *IDS], 20 + NOISE[:, 0], WALK.amplitudes),
        PUTTY + "e-07,3.1e-7\r\n" + "".join(PLAIN),
        "".join(checksummed(microseconds=0 * COUNT)),
    ],
    ids=["header", "temperature", "plain", "checksummed"],
)
def test_without_times_the_frames_are_counted(read, text):
    assert_walk(read(text, frame_rate=50))
    with pytest.warns(InputWarning, match="no time.*--frame-rate"):
        assert_array_equal(read(text).t, COUNT)


def test_milliseconds_with_no_unit_get_a_warning(read):
    assert_walk(read(timed("t", COUNT * 20), time_unit="ms"))
    assert read(timed("t (s)", COUNT * 20)).t[1] == 20
    with pytest.warns(InputWarning, match="20 apart.*--time-unit"):
        assert read(timed("t", COUNT * 20)).t[1] == 20


def test_a_clock_that_is_too_coarse_or_counts_days_gets_a_warning(read):
    text = timed("Time,ms", clock(form="%H:%M:%S"), COUNT * 20)
    assert_walk(read(text, columns="t=ms", time_unit="ms"))
    with pytest.warns(InputWarning, match="repeat the time before.*--columns t="):
        read(text)
    with pytest.warns(InputWarning, match="e-07 apart"):
        read(timed("time", 739_000 + T / 86400))


def test_the_unit_of_x_holds_for_y_and_z(read):
    assert_allclose(read(timed("t,x (mm),y,z", T, WALK.positions * 1000)).positions, WALK.positions)
    with pytest.raises(InputError, match="z has a unit and x has none"):
        read(timed("t,x,y,z (mm)", T, WALK.positions))


def test_a_log_that_begins_within_a_number_loses_that_line(read):
    counts = np.round(WALK.amplitudes * 1e9).astype(int)
    counts[:, 0] = 1520 + COUNT % 3
    with pytest.warns(InputWarning, match="'520' looks like the end of a longer number"):
        found = read(stamped(rows(counts)).replace("1520", "520", 1), scale=1e-9)
    assert_allclose(found.amplitudes, counts[1:] * 1e-9)


def test_a_receivers_words_for_a_missing_reading(read):
    lines = rows([["ovf", "inf", "nan", ""]] * 20, WALK.amplitudes[:, 4:])
    assert np.isnan(read(stamped(lines)).amplitudes).sum(axis=0).tolist() == [20] * 4 + [0] * 8


def test_lost_lines_and_restarts_are_told(read):
    with pytest.warns(InputWarning, match="line 6: .* 2 frames are lost"):
        assert_walk(read("".join(np.delete(checksummed(), [5, 9]))), np.delete(COUNT, [5, 9]))
    with pytest.warns(InputWarning, match="line 21: the receiver has restarted"):
        assert_array_equal(read("".join(checksummed() * 2)).t, [*T, *T])


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (table(["t", *CHANNELS], T, WALK.amplitudes), "ai0..ai11"),
        (table(["t", *CHANNELS], T, WALK.amplitudes[:, ::-1]), ", ".join(CHANNELS[::-1])),
        (table(["Tick", *IDS[1:], "spare"], T, WALK.amplitudes), "t=tick,2..13"),
        (table(["t", *IDS[1:], "CH1 (V)"], T, np.roll(WALK.amplitudes, -1, 1)), "a1=ch1"),
        ("".join(rows(COUNT, T, WALK.amplitudes)), "t=2,3..14"),
    ],
    ids=["range", "list", "numbers", "pair", "no header"],
)
def test_one_option_maps_the_columns(read, text, columns):
    with pytest.raises(InputError, match="--columns"):
        read(text)
    assert_walk(read(text, columns=columns))


def test_a_silent_anchor_needs_no_column(read):
    found = read(table(["t", *IDS[1:]], T, WALK.amplitudes[:, 1:]), columns="a1=")
    assert_array_equal(found.amplitudes, WALK.amplitudes * ([np.nan] + [1] * 11))


SCOPE = "Model,MSO58\nSample Interval,0.02\n\n" + table(CHANNELS, WALK.amplitudes)
REFUSED = {
    "line 4: no column for a1, a2, a3 and 9 more; the columns are ai0, ai1, .* ai11": (SCOPE, ""),
    "the columns are 0, 1, 2": (table(map(str, range(12)), WALK.amplitudes), ""),
    "12 columns, of which number 1 looks like a time": (
        "".join(rows(T, WALK.amplitudes[:, 1:])),
        "",
    ),
    "no header, and 13 columns": ("".join(rows(NOISE[:, 0], WALK.amplitudes)), ""),
    "11 amplitudes without ids": (table(FIELDS[1:], WALK.amplitudes[:, 1:]), ""),
    "the columns are x-axis, 1, 2": (
        table(["x-axis", *map(str, range(1, 13))], T, WALK.amplitudes),
        "",
    ),
    "no column for a12.*in site order": (
        table(["t", *(f"A{i}" for i in range(12))], T, WALK.amplitudes),
        "",
    ),
    "in decibels": (CLEAN.replace("a2,", "a2 (dBm),"), ""),
    "--full-length": (echo("", [*IDS, "..."]), ""),
    "unknown anchor id: 'b1'": (echo("", ["b1", *IDS[1:]]), ""),
    "cannot be unpacked": (gzip.compress(CLEAN.encode())[:20] + b"\xff" * 999, ""),
    "neither a header": ("Dear all,\nthe data are attached.\n", ""),
    "lists 11 columns, but needs 12": (SCOPE, "ai0..ai10"),
    "names 'ai12', but the columns are ai0": (SCOPE, "ai1..ai12"),
    "put ours first": (SCOPE, "ai0=a1"),
    "gives a3 to both a1 and a2": (CLEAN, "a1=a3,a2=a3"),
    "no column for a2": (CLEAN, "a1=a2"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_an_ambiguity_is_refused_with_its_cure(read, message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message][0], columns=REFUSED[message][1])


def test_iq_in_every_form(read):
    site, frames = replace(SITE, amplitudes="iq"), WALK.amplitudes * (0.6 + 0.8j)
    pairs, halves = frames.view(float), np.hstack([frames.real, frames.imag])
    fields = FIELDS + [name.replace("s/amplitudes", "s/quadrature") for name in FIELDS]
    for text in (
        stamped(rows(pairs)),
        echo("", IDS, halves, "\n"),
        table(["__time", *fields], T, halves),
        table(["t", *(f"{id_}_{part}" for id_ in IDS for part in "IQ")], T, pairs),
    ):
        assert_array_equal(read(text, site).amplitudes, frames)


def test_stated_lengths_and_angles_are_converted(read):
    names = "t,x (mm),Y [cm],z_m,odom_x,odom_y,odom_yaw (deg),X,Y,Z"
    found = read(timed(names, T, WALK.positions * [1000, 100, 1], [[1, 2, 90]] * 20, NOISE))
    assert_allclose(found.positions, WALK.positions)
    assert_allclose(found.odometry, [[1, 2, np.pi / 2]] * 20)


@pytest.mark.parametrize(
    ("names", "gravity"), [("X,Y,Z", 9.81), ("x,y,z", 9.81), ("X,Y,Z", 1), ("X,Y,Z", 16384)]
)
def test_an_accelerometer_is_no_position(read, names, gravity):
    with pytest.warns(InputWarning, match=f"{names} are ignored"):
        assert read(timed(f"t,{names}", T, gravity * (NOISE / 30 + [0, 0, 1]))).positions is None
    assert read(timed("t,X (g),Y (g),Z (g)", T, NOISE)).positions is None


def test_a_true_position_at_the_size_of_gravity_is_kept(read):
    positions = NOISE / 100 + [6.9, 6.9, 1]
    amplitudes = Coupling(SITE).amplitudes(positions, WALK.axes)
    found = read(table(["t", "X", "Y", "Z", *IDS], T, positions, amplitudes))
    assert_array_equal(found.positions, positions)
    with_background = read(table(["t", "x", "y", "z", *IDS], T, positions, amplitudes + 1e-5))
    assert_array_equal(with_background.positions, positions)


def test_a_site_in_the_unit_of_the_header_keeps_the_numbers(read):
    site = reference_room(gain=542.4, noise_std=9.21e-3)
    assert_array_equal(read(ORDINARY["microvolts"], site).amplitudes, WALK.amplitudes * 1e6)


def test_a_workbook_is_read_from_the_sheet_that_has_the_frames(read):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Notes", "t is the time"])
    sheet = book.create_sheet("Run 1")
    for row in (["Run 1"], [], ["time", *IDS, "operator"]):
        sheet.append(row)
    for t, frame in zip(T, WALK.amplitudes, strict=True):
        sheet.append([datetime(2025, 1, 31) + timedelta(seconds=t), *frame])
    book.save(saved := io.BytesIO())
    assert_walk(read(saved.getvalue(), name="run.xlsx"))
    sheet["C5"] = "broken"
    book.save(saved := io.BytesIO())
    with pytest.raises(InputError, match="sheet Run 1, line 5: 'broken' in column a2"):
        read(saved.getvalue(), name="run.xlsx")


def test_a_strict_workbook_is_named(read):
    pytest.importorskip("openpyxl").Workbook().save(saved := io.BytesIO())
    usual = b"schemas.openxmlformats.org/spreadsheetml/2006", b"purl.oclc.org/ooxml/spreadsheetml"
    links = b"schemas.openxmlformats.org/officeDocument/2006", b"purl.oclc.org/ooxml/officeDocument"
    with ZipFile(saved) as book, ZipFile(strict := io.BytesIO(), "w") as copy:
        for name in book.namelist():
            copy.writestr(name, book.read(name).replace(*usual).replace(*links))
    with pytest.raises(InputError, match="Strict Open XML file; save it as"):
        read(strict.getvalue(), name="run.xlsx")


def test_a_missing_extra_is_named_with_advice(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"pip install openpyxl.*venv --system-site-packages"):
        read(b"PK\x03\x04")


@pytest.mark.parametrize("name", ["time", "gzip", "checksummed"])
def test_standard_input(monkeypatch, name):
    content = ORDINARY[name] if name == "gzip" else ORDINARY[name].encode()
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert_walk(read_recording("-", SITE))
