from dataclasses import asdict, replace

import numpy as np
import pytest
import yaml
from sites import REFERENCE_ROOM, reference_room

from nf_localization.formats import load_site, save_site
from nf_localization.model import InputError, InputWarning
from nf_localization.model.link_budget import PAPER_CIRCUIT
from nf_localization.model.windings import area_vector, circle

CLEAN = REFERENCE_ROOM.read_text()
AWKWARD_IDS = [
    "007",
    "no",
    "123E5",
    "1.50",
    "null",
    "2025-01-01",
    "=1+1",
    "#4",
    "a:b",
    "ü",
    "~",
    '"',
]


@pytest.fixture
def load(tmp_path):
    def load_text(text, encoding="utf-8"):
        (tmp_path / "site.yaml").write_bytes(text.encode(encoding))
        return load_site(tmp_path / "site.yaml")

    return load_text


def edited(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new, 1)


def assert_same(site, expected):
    np.testing.assert_equal(asdict(site), asdict(expected))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "gbk"])
def test_any_encoding(load, encoding):
    assert_same(load("# Büro\n" + CLEAN, encoding), reference_room())


SPELLINGS = {
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace("  - ", "\t- ").replace(": ", ":\t"),
    "case": edited("noise_std", "Noise_STD ") + "amplitudes: Signed",
    "no point": edited("9.21e-9", "921e-11"),
    "decimal comma": edited("5.424e-4", "5,424E-04"),
    "fence": f"```yaml\n{CLEAN}```\n",
    "version": "version: 1\n" + CLEAN,
    "merge": edited("{id: a1,", "&first {id: a1,").replace(
        "2.8], axis: [0, 1, 0]", "2.8], <<: *first"
    ),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_any_spelling(load, name):
    assert_same(load(SPELLINGS[name]), reference_room())


@pytest.mark.parametrize("id_", AWKWARD_IDS[:7])
def test_ids_stay_text_as_typed(load, id_):
    assert load(edited("id: a1,", f"id: {id_},")).ids[0] == id_


def test_circuit_stands_in_for_the_levels_that_are_not_given(load):
    with pytest.warns(InputWarning, match="near field"):
        site = load(edited("gain: 5.424e-4", f"circuit: {asdict(PAPER_CIRCUIT)}"))
    assert (site.anchors[0].gain, site.anchors[0].noise_std) == (PAPER_CIRCUIT.gain, 9.21e-9)


def test_anchors_override_the_site(load):
    own = "id: a1, gain: 2, phase: 0.5, rectangle: {width: 2, height: 1, width_direction: [0,0,1]},"
    first, second = load(edited("id: a1,", own) + "circle: {diameter: 0.2}").anchors[:2]
    assert (first.gain, first.phase, second.gain, second.phase) == (2, 0.5, 5.424e-4, 0)
    assert np.ptp(first.wire, axis=0) == pytest.approx([1, 0, 2])
    assert area_vector(second.wire) == pytest.approx(np.pi * 0.01 * second.axis)


def test_saved_site_reads_back_bit_for_bit_and_as_ordinary_yaml(tmp_path):
    rng = np.random.default_rng(0)
    anchors = [
        replace(anchor, id=id_, axis=rng.normal(size=3), gain=rng.random(), noise_std=5e-6)
        for anchor, id_ in zip(reference_room().anchors, AWKWARD_IDS, strict=True)
    ]
    anchors[0] = replace(anchors[0], phase=1 / 3, wire=circle([1, 0, 1], anchors[0].axis, 0.3))
    options = {"frame_id": "off", "model_error": 1e-5, "amplitudes": "iq", "agent_gain": "free"}
    site = replace(reference_room(**options), anchors=anchors)
    save_site(site, tmp_path / "site.yaml")
    assert_same(load_site(tmp_path / "site.yaml"), site)
    plain = yaml.safe_load((tmp_path / "site.yaml").read_bytes())
    assert [anchor["id"] for anchor in plain["anchors"]] == AWKWARD_IDS
    assert (plain["frame_id"], plain["noise_std"]) == ("off", 5e-6)


FAULTS = {
    "line 6: unknown key 'noise_sdt'.*did you mean noise_std": edited("noise_std", "noise_sdt"),
    "line 8: unknown key 'postion'.*did you mean position": edited("position:", "postion:"),
    "line 20: the key gain is repeated": CLEAN + "Gain: 1",
    "line 9: anchor id a1 is repeated": edited("a2", "a1"),
    "line 8: anchor a1: axis is zero": edited("[0, 1, 0]", "[0, 0, 0]") + "circle: {diameter: 1}",
    "line 4: bounds are reversed in z": edited("10, 3]", "10, -3]"),
    "line 8: too few anchors": CLEAN[: CLEAN.index("  - {id: a5")],
    "line 5: gain must be a plain number": edited("5.424e-4", "5,424"),
    "line 5: gain must be positive": edited("5.424e-4", "0"),
    "line 7: anchor a1 has no gain": edited("gain: 5.424e-4\n", ""),
    "line 8: position must be three numbers": edited("1.6667", "1,6667"),
    "line 8: an anchor needs the key axis": edited(", axis: [0, 1, 0]", ""),
    "line 20: amplitudes must be one of": CLEAN + "amplitudes: complex",
    "line 20: model_error is a fraction": CLEAN + "model_error: 5",
    "line 20: circuit needs the key transmit_power": CLEAN + "circuit: {frequency: 1}",
    "line 21: rectangle and circle both": CLEAN + "rectangle: {}\ncircle: {}",
    "line 2: the file has version 4.*newer": "novelty: 1\nversion: 4\n" + CLEAN,
    "line 4: not valid YAML": edited("10, 3]", "10, 3"),
    "is empty": "# nothing\n",
    "not text": "\x01\x02",
    "must be `key: value` pairs": "t,a1\n0,1\n",
    "line 1: the site file must be|<< must be": "&loop {<<: *loop}",
    "20 levels of nesting": "[" * 30 + "]" * 30,
    "nesting": "[" * 100_000,
    "10,000,000 characters": "#" * 10_000_001,
    "at most 1000 anchors": edited("{id: a1,", "&a {id: a1,") + "  - *a\n" * 1000,
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults_are_named_with_their_line(load, message):
    with pytest.raises(InputError, match=message) as caught:
        load(FAULTS[message])
    assert str(caught.value).count("site.yaml") == 1
    assert "\n" not in str(caught.value)


def test_aliases_cannot_multiply_wires_beyond_the_limit(load):
    turns = ", ".join(["*a, *b, *c"] * 12_000)
    wire = f"&w [&a [0, 0, 0], &b [0, 0, 1], &c [1, 0, 0], {turns}]"
    text = edited("id: a1,", f"id: a1, wire: {wire},")
    with pytest.raises(InputError, match="100,000 wire vertices"):
        load(text.replace("id: a2,", "id: a2, wire: *w,").replace("id: a3,", "id: a3, wire: *w,"))


def test_millimetres_get_a_warning(load):
    with pytest.warns(InputWarning, match="anchors are in millimetres"):
        load(edited("[10, 10, 3]", "[0.01, 0.01, 0.003]"))
    with pytest.warns(InputWarning, match="bounds are in millimetres"):
        load(edited("[10, 10, 3]", "[10000, 10000, 3000]"))


def test_an_id_in_a_guessed_code_page_gets_a_warning(load):
    with pytest.warns(InputWarning, match="Windows-1252"):
        assert load(edited("a1", "süd"), "cp1252").ids[0] == "süd"
