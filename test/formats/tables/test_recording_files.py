import io
import re
from dataclasses import replace

import numpy as np
import pytest
from sites import reference_room

from nf_localization.formats import read_recording, stream_recording, write_recording
from nf_localization.model import InputError, InputWarning
from nf_localization.simulation import SimulationSettings, Simulator

pytestmark = pytest.mark.filterwarnings("error::nf_localization.model.InputWarning")


def renamed(site, ids):
    anchors = [replace(anchor, id=id_) for anchor, id_ in zip(site.anchors, ids, strict=False)]
    return replace(site, anchors=anchors)


SITE = renamed(reference_room(), ["a1", "007", "süd", "a4", "a5"])
CLEAN = """t,a1,007,süd,a4,a5
0,5e-06,-1.5e-06,2e-06,0.000125,1.25e-06
0.5,4e-06,,3e-06,-0.00025,2.75e-06
"""
EXPECTED = np.array([[5, -1.5, 2, 125, 1.25], [4, np.nan, 3, -250, 2.75]]) / 1e6
FILLED = CLEAN.replace(",,", ",NaN,")


@pytest.fixture
def read(tmp_path):
    def read_text(text, encoding="utf-8", site=SITE):
        (tmp_path / "run.csv").write_bytes(text.encode(encoding))
        return read_recording(tmp_path / "run.csv", site)

    return read_text


def assert_clean(recording):
    assert recording.t.tolist() == [0, 0.5]
    np.testing.assert_allclose(recording.amplitudes, EXPECTED, rtol=1e-15)


def by_numpy(header, delimiter):
    text = io.StringIO()
    np.savetxt(text, np.column_stack([[0, 0.5], EXPECTED]), header=header, delimiter=delimiter)
    return text.getvalue()


def each_line(change):
    return "".join(change(line) + "\n" for line in CLEAN.splitlines())


SPELLINGS = {
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": FILLED.replace(",", "   ").replace("\n", " \n "),
    "padding": CLEAN.replace(",", " , "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": each_line(lambda s: '"' + s.replace(",", '","') + '"').replace(
        ".", ","
    ),
    "title": 'sep=,\nRun 3, with "a1" moved at t = 5\n\n' + CLEAN,
    "savetxt": by_numpy("t a1 007 süd a4 a5", " "),
    "savetxt with commas": by_numpy("t,a1,007,süd,a4,a5", ","),
    "savetxt with commas in the header only": by_numpy("t, a1, 007, süd, a4, a5", " "),
    "savetxt with commas in the rows only": by_numpy("t a1 007 süd a4 a5", ", "),
    "decomposed letters": CLEAN.replace("ü", "u\N{COMBINING DIAERESIS}"),
    "unit": CLEAN.replace("t,", "t (s),"),
    "joined savetxt": by_numpy("t a1 007 süd a4 a5", " ") + "# t a1 007 süd a4 a5\n",
    "upper case": CLEAN.upper(),
    "empty rows and comments": CLEAN.replace("\n", "\n\n,,,,,\n  \n# note\n"),
    "extra columns": each_line(lambda line: f'T,{line},"two,\nlines"').replace(
        '"two,\nlines"', "x1", 1
    ),
    "trailing delimiter": each_line(lambda line: line + ","),
    "reversed columns": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "NA": CLEAN.replace(",,", ",NA,"),
    "#N/A": CLEAN.replace(",,", ",#N/A,"),
    "id as a number": CLEAN.replace("007", "7"),
    "no header": CLEAN.split("\n", 1)[1],
    "joined logs": CLEAN.replace("\n0.5", "\nt,a1,007,süd,a4,a5\n0.5"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_any_spelling(read, name):
    assert_clean(read(SPELLINGS[name]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_any_encoding(read, encoding):
    assert_clean(read(CLEAN, encoding))


def test_iso_dates_are_seconds_since_1970(read):
    text = CLEAN.replace("\n0,", "\n1970-01-02 00:00:00,")
    text = text.replace("\n0.5,", "\n1970-01-02T01:00:00.25+01:00,")
    assert read(text).t.tolist() == [86400, 86400.25]


@pytest.mark.parametrize("ending", ["2.75e-06", "0.00027512345678", "0.000275"])
def test_a_cut_at_any_character_is_never_misread(read, ending):
    text = CLEAN.replace("1.25e-06", ending).replace("2.75e-06", ending)
    whole = read(text).amplitudes
    for cut in range(text.index("\n0.5") + 2, len(text) - 1):
        with pytest.warns(InputWarning, match="line 3.*cut off"):
            amplitudes = read(text[:cut]).amplitudes
        known = np.isfinite(amplitudes)
        assert known[0].all()
        np.testing.assert_allclose(amplitudes[known], whole[: len(known)][known], rtol=1e-5)


def test_a_time_that_was_cut_off_drops_its_row(read):
    with pytest.warns(InputWarning, match="line 3"):
        recording = read("a1,007,süd,a4,a5,t\n" + "1e-6," * 5 + "10.25\n" + "1e-6," * 5 + "1")
    assert recording.t.tolist() == [10.25]


FAULTS = {
    "line 1: no column for a4; .* a44, a5.*--columns a4=": CLEAN.replace("a4", "a44"),
    "line 1: the column a1 is repeated": each_line(lambda line: line + ",a1"),
    "line 1: the column a1_q holds quadrature": each_line(lambda line: line + ",a1_q"),
    "line 2: 5 cells under a header of 6": CLEAN.replace("5e-06,", "", 1),
    "line 2: 9 cells.*decimal commas": CLEAN.replace(".", ","),
    "line 3: '4 uV' in column a1": CLEAN.replace("4e-06", "4 uV"),
    "line 3: '#DIV/0!' in column t": CLEAN.replace("0.5", "#DIV/0!"),
    "line 3: '01/02/2025' in column t.*ISO": CLEAN.replace("0.5", "01/02/2025"),
    "line 3: '0.5' in column t is no date": CLEAN.replace("\n0,", "\n2025-01-01,"),
    "line 3: t is missing": CLEAN.replace("0.5", ""),
    "line 3: '1,234'.*thousands": CLEAN.replace("4e-06", '"1,234"'),
    "line 3: '1.234'.*thousands": SPELLINGS["decimal commas"].replace("4e-06", "1.234"),
    "line 2: a quote is never closed": CLEAN.replace("1.25e-06", '"1.25e-06'),
    "line 2: a quote is not closed": each_line(lambda line: '"in,' + line)[1:],
    "line 2: '1.520'.*thousands": "t;a1;007;süd;a4;a5\n0;1.520;1;2;3;4\n",
    "line 2: '1,520'.*thousands": "t;a1;007;süd;a4;a5\n0;1,520;1;2;3;4\n",
    "line 4: the columns change": SPELLINGS["savetxt"] + by_numpy("t a5 007 süd a4 a1", " "),
    "line 4: a line may have at most": CLEAN + "1" * 1_000_001,
    "no frames": CLEAN.split("\n")[0],
    "not text": "\x89PNG\r\n\x1a\n\0\0\0\rIHDR\n",
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults_are_named_with_their_line(read, message):
    with pytest.raises(InputError, match=r"run\.csv.*" + message):
        read(FAULTS[message])


def test_a_row_that_passes_for_a_comment_gets_a_warning(read):
    text = each_line(lambda line: "point," + line).replace("point,0,", "#1,0,")
    with pytest.warns(InputWarning, match="line 2: rows that begin with #"):
        assert read(text).t.tolist() == [0.5]


def test_an_id_that_is_also_a_column_is_refused(read):
    with pytest.raises(InputError, match="anchor id x"):
        read(CLEAN, site=renamed(SITE, "abcdx"))


def test_an_incomplete_pose_is_ignored_with_a_warning(read):
    with pytest.warns(InputWarning, match="x,y,z is ignored, as z is not there"):
        assert read(each_line(lambda line: "x,y," + line)).positions is None


@pytest.mark.parametrize(("exponent", "side"), [("e-03", "above"), ("e-12", "below")])
def test_amplitudes_in_another_unit_get_a_warning(read, exponent, side):
    with pytest.warns(InputWarning, match=f"times {side}"):
        read(re.sub("e-06", exponent, CLEAN))


@pytest.mark.parametrize("kind", ["signed", "iq"])
def test_written_recording_reads_back_bit_for_bit_in_chunks(tmp_path, kind):
    site = renamed(reference_room(amplitudes=kind), ["=1+1", "-a", "a,b", '"', "#5", "A", "a"])
    settings = SimulationSettings(path="wheeled", fault="missing", fault_anchor="A")
    written = Simulator(site, settings).take(12_000 if kind == "signed" else 20)
    write_recording(written, site, tmp_path / "run.csv")
    for name, array in vars(read_recording(tmp_path / "run.csv", site)).items():
        np.testing.assert_array_equal(array, getattr(written, name))
    assert len(next(stream_recording(tmp_path / "run.csv", site))) < 12_000
    assert ",'=1+1,'-a," in (tmp_path / "run.csv").read_text()


@pytest.mark.parametrize(
    ("message", "change"),
    [
        ("complex if, and only if", lambda r: replace(r, amplitudes=1j * r.amplitudes)),
        (r"amplitudes must have the shape \(M, 5\)", lambda r: replace(r, amplitudes=r.t)),
        (r"positions must have the shape \(M, 3\)", lambda r: replace(r, positions=r.amplitudes)),
        ("t is missing", lambda r: replace(r, t=r.t * np.nan)),
        ("the same parts", lambda r: [r, replace(r, odometry=r.amplitudes[:, :3])]),
        ("no frames", lambda r: r[:0]),
    ],
)
def test_what_would_not_read_back_is_not_written(read, tmp_path, message, change):
    with pytest.raises(InputError, match=message):
        write_recording(change(read(CLEAN)), SITE, tmp_path / "run.csv")
    assert_clean(read_recording(tmp_path / "run.csv", SITE))
