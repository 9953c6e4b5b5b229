"""The commands, on agents of several coils and on radiating fields."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from command_line import assert_refused, numbers, read_table, run
from sites import CART, WAND, reference_room
from sound_cards import audio_site

from nf_localization.formats import load_site, save_site
from nf_localization.formats.wav.reader import open_wav
from nf_localization.model import Agent


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def median(label, report):
    return float(re.search(rf"{label}[:| ]+(?:median )?([\d.]+) (mm|deg)", report)[1])


def test_solve_gives_and_judges_the_rotation():
    save_site(reference_room(agents=[CART, WAND]), "site.yaml")
    run("simulate", "site.yaml", "--agent", "wand", "--frames", 50, "-o", "walk.csv")
    assert_refused("choose one of cart, wand", "solve", "site.yaml", "walk.csv")
    outputs = "-o", "fixes.csv", "--tum", "fixes.tum", "--plot", "fixes.svg"
    run("solve", "site.yaml", "walk.csv", "--agent", "wand", *outputs)
    report = run("solve", "site.yaml", "walk.csv", "--agent", "wand", *outputs)  # replaces them
    true, found = (
        numbers(read_table(f), "qx", "qy", "qz", "qw") for f in ("walk.csv", "fixes.csv")
    )
    angles = np.degrees(2 * np.arccos(np.abs((true * found).sum(axis=1))))
    assert median("Rotation error", report) == pytest.approx(np.median(angles), rel=0.01)
    assert angles.max() < 1
    assert np.loadtxt("fixes.tum")[0, 4:].tolist() == found[0].tolist()
    assert "Rotation error" in Path("fixes.svg").read_text()


@pytest.mark.parametrize("name", ["tool_room", "robot_room"])
def test_the_examples_are_planned_with_a_bound_on_the_rotation(name):
    run("example", name, "-o", "site.yaml")
    report = run("plan", "site.yaml", "--poses", 200, "--coil-axis", 0, 0, 1)
    assert median("Localizer's error", report) < median("Position error bound", report) < 8
    assert median("Rotation error bound", report) < 1
    assert "Warning" not in report


def test_plan_says_what_radiation_gives_and_what_ignoring_it_costs():
    save_site(reference_room(frequency=13.56e6, amplitudes="iq"), "site.yaml")
    report = run("plan", "site.yaml", "--poses", 200)
    figures = re.search(r"bound from ([\d.]+) mm to ([\d.]+) mm.* in truth ([\d.]+) mm", report)
    static, radiating, error = map(float, figures.groups())
    assert 1.5 * radiating < static < error / 20


def tuned(agent, lowest):
    coils = [replace(coil, frequency=lowest + 400 * n) for n, coil in enumerate(agent.coils)]
    return replace(agent, coils=coils)


TWO_CARDS = audio_site(anchors_transmit=True)
TWO_CARDS = replace(
    TWO_CARDS, anchors=[replace(a, clock="ab"[n // 6]) for n, a in enumerate(TWO_CARDS.anchors)]
)


@pytest.mark.parametrize(
    "site",
    [
        replace(audio_site(anchors_transmit=True), agents=[WAND]),
        replace(TWO_CARDS, agents=[WAND]),
        replace(audio_site(), agents=[Agent("r1", frequency=19_000), tuned(WAND, 17_000)]),
    ],
    ids=["it listens", "it listens to two clocks", "it transmits"],
)
def test_poses_from_the_samples_of_three_coils(site):
    save_site(site, "site.yaml")
    agent = "--agent", "wand"
    run("simulate", "site.yaml", *agent, "--frames", 150, "-o", "walk.wav", "--tum", "true.tum")
    run("solve", "site.yaml", "walk.wav", *agent, "--tum", "found.tum")
    found = np.loadtxt("found.tum")
    true = np.loadtxt("true.tum")[np.rint(50 * found[:, 0]).astype(int)]
    assert len(found) > 0.88 * 150
    assert np.median(np.linalg.norm(found[:, 1:4] - true[:, 1:4], axis=1)) < 0.003
    assert np.abs((found[:, 4:] * true[:, 4:]).sum(axis=1)).min() > np.cos(np.radians(1) / 2)


def test_listen_gives_each_coil_a_carrier_and_transmit_plays_them():
    save_site(replace(audio_site(), agents=[tuned(CART, 15_000)]), "site.yaml")
    run("simulate", "site.yaml", "--frames", 50, "-o", "walk.wav")
    report = run("listen", "site.yaml", "walk.wav", "-o", "quiet.yaml")
    assert re.search(r"cart/left \| cart/right", report)
    assert "none" not in report
    carriers = [coil.frequency for coil in load_site("quiet.yaml").body.coils]
    run("transmit", "quiet.yaml", "-o", "carriers.wav", "--duration", 1)
    with open_wav("carriers.wav") as wav:
        samples = np.concatenate(list(wav.blocks()))
    assert np.abs(np.fft.rfft(samples, axis=0)).argmax(axis=0).tolist() == carriers
