from dataclasses import replace

import numpy as np
import pytest
from sites import WAND, reference_room, with_anchors
from troubles import walk

from nf_localization.estimation.explanations.causes import likeliest_cause
from nf_localization.simulation.survey import as_built

ROOM = reference_room()
MAGNITUDES = replace(ROOM, amplitudes="magnitude")
IN_MILLIMETRES = replace(
    ROOM,
    anchors=[replace(anchor, position=1e3 * anchor.position) for anchor in ROOM.anchors],
    bounds=1e3 * ROOM.bounds,
)


def cause(site=ROOM, real=None, spoil=lambda frames: frames, **settings):
    samples = walk(real or site, 0, 12, **settings)[::7]
    return likeliest_cause(site, samples.t, spoil(samples.amplitudes), 0.0)


@pytest.mark.parametrize("kind", ["signed", "magnitude", "iq"])
@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"agent_gain": 0.98}, "common gain: all readings are 0.98"),
        ({"agent_gain": 1.5}, "common gain: all readings are 1.5"),
        ({"read_interval": 0.008}, "read in turn"),
        ({"fault": "swapped", "fault_anchor": "a3,a8"}, "swapped cables: a3 and a8;"),
        ({"fault": "dead", "fault_anchor": "a5"}, "dead anchor: a5 "),
    ],
)
def test_a_fault_is_named_on_every_kind_of_site(kind, settings, words):
    assert cause(replace(ROOM, amplitudes=kind), **settings).startswith(words)


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ({"offset_error": 8}, "offsets"),
        ({"offset_error": 8, "site": replace(ROOM, amplitudes="iq")}, "offsets"),
        ({"site": MAGNITUDES, "real": with_anchors(MAGNITUDES, offset=5e-8)}, "offsets"),
        ({"fault": "flipped", "fault_anchor": "a2,a7"}, "reversed polarity: a2 and a7;"),
        ({"fault": "flipped", "fault_anchor": "a1,a2,a3,a4,a5"}, "a1 and a2 and a3 and a4 and a5;"),
        ({"fault": "swapped", "fault_anchor": "a1,a5,a9"}, "a1 reads a9, a5 reads a1, a9 reads a5"),
        ({"fault": "doubled", "fault_anchor": "a4"}, "wrong gain: a4 reads 2 times"),
        ({"spoil": lambda frames: 1e3 * frames}, "1e+03 times what the site predicts; check their"),
        ({"spoil": lambda frames: 20 * np.log10(np.abs(frames)) + 30}, "levels in dB"),
        ({"spoil": np.abs}, "set amplitudes: magnitude"),
        ({"site": IN_MILLIMETRES, "real": ROOM}, "lengths in millimetres"),
        ({"real": with_anchors(ROOM, noise_std=3 * 9.21e-9)}, "noise: it is about 3"),
        ({"survey_error": 1}, "field needs calibrating"),
        (
            {"spoil": lambda frames: np.random.default_rng(0).permuted(frames, axis=1)},
            "cannot tell",
        ),
    ],
)
def test_each_other_cause_is_named(case, words):
    assert words in cause(**case)


def test_swapped_cables_are_found_on_a_site_that_is_not_calibrated():
    found = cause(real=as_built(ROOM), fault="swapped", fault_anchor="a3,a8")
    assert found.startswith("swapped cables: a3 and a8;")


def test_faults_that_come_together_are_each_named():
    signs = np.where(np.arange(12) == 10, -1, 1)
    swapped = np.r_[0, 1, 7, 3:7, 2, 8:12]
    found = cause(fault="dead", fault_anchor="a5", spoil=lambda frames: signs * frames[:, swapped])
    causes = ("swapped cables: a3 and a8;", "dead anchor: a5 ", "reversed polarity: a11;")
    assert all(each in found for each in causes)


def test_frames_of_zeros_are_passed_over():
    assert cause(spoil=np.zeros_like) == ""
    some = cause(agent_gain=1.5, spoil=lambda frames: frames * (np.arange(43) % 3 == 0)[:, None])
    assert some.startswith("common gain: all readings are 1.5")


def test_what_the_site_declares_is_no_cause():
    keys = {"offset": 1e-7, "full_scale": 2e-5, "delay": 0.008 * (np.arange(12) - 5.5)}
    assert cause(with_anchors(ROOM, **keys)) == cause() == ""
    assert cause(with_anchors(ROOM, **keys), agent_gain=0.97).startswith("common gain")


@pytest.mark.parametrize(
    ("factors", "words"),
    [
        ([1, 1, 1], ""),
        ([1, 0.95, 1], "wrong gain: coil v reads 0.95"),
        ([1, 1e-9, 1], "dead coil: no anchor hears coil v"),
        ([1, -1, 1], "miswired coils"),
        (np.repeat(np.where(np.arange(12) == 1, -1, 1), 3), "reversed polarity: a2;"),
    ],
)
def test_faults_are_named_for_an_agent_of_several_coils(factors, words):
    found = cause(
        replace(ROOM, agents=[WAND]), spoil=lambda frames: frames * np.resize(factors, 36)
    )
    assert found.startswith(words)
    assert bool(found) == bool(words)


def test_swapped_cables_are_named_in_a_complex_field():
    site = replace(ROOM, amplitudes="iq", frequency=13.56e6, radiation=True)
    assert cause(site) == ""
    assert cause(site, fault="swapped", fault_anchor="a3,a8").startswith(
        "swapped cables: a3 and a8"
    )
