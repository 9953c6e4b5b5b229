from dataclasses import replace

import numpy as np
import pytest
from sites import reference_room, with_anchors

from nf_localization.model import Coupling, InputError
from nf_localization.simulation import (
    SimulationSettings,
    Simulator,
    random_poses,
    simulate_readings,
)

ROOM = reference_room()
POSES = random_poses(ROOM, 3000, np.random.default_rng(0))
SIGNALS = Coupling(ROOM).amplitudes(*POSES)
NOISE_STD = ROOM.anchors[0].noise_std


def readings(site=ROOM, **settings):
    return simulate_readings(site, *POSES, np.random.default_rng(1), SimulationSettings(**settings))


def assert_standard_normal(values):
    assert abs(values.mean()) < 0.02
    assert values.std() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("model_error", [0, 0.01])
def test_errors_have_the_size_that_the_estimator_assumes(model_error):
    site = replace(ROOM, model_error=model_error)
    coupling = Coupling(site)
    stds = coupling.reading_stds(coupling.fields(POSES[0])[0])
    assert_standard_normal((readings(site) - SIGNALS) / stds)


def test_magnitudes_are_the_signed_readings_without_sign():
    np.testing.assert_array_equal(readings(replace(ROOM, amplitudes="magnitude")), abs(readings()))


def test_iq_has_a_common_phase_the_anchors_phases_and_noise_on_both_parts():
    anchors = [replace(anchor, phase=0.4 * index) for index, anchor in enumerate(ROOM.anchors)]
    site = replace(ROOM, anchors=anchors, amplitudes="iq")
    aligned = readings(site) * np.exp(-1j * site.stacked("phase"))
    carriers = np.exp(1j * np.angle((aligned * SIGNALS).sum(axis=1, keepdims=True)))
    errors = (aligned / carriers - SIGNALS) / NOISE_STD
    assert abs(carriers.mean()) < 0.05
    assert_standard_normal(errors.real)
    assert_standard_normal(errors.imag * np.sqrt(12 / 11))  # the phase took one degree of freedom


@pytest.mark.parametrize(("fault", "factor"), [("flipped", -1), ("dead", 0), ("doubled", 2)])
def test_a_fault_and_the_agent_gain_scale_the_signal_but_not_the_noise(fault, factor):
    factors = 1.3 * np.where(np.array(ROOM.ids) == "a3", factor, 1)
    noise = readings(fault=fault, fault_anchor="a3", agent_gain=1.3) - factors * SIGNALS
    np.testing.assert_allclose(noise, readings() - SIGNALS, atol=1e-6 * NOISE_STD)


@pytest.mark.parametrize("kind", ["signed", "magnitude", "iq"])
def test_a_missing_anchor_reads_nan(kind):
    frames = readings(replace(ROOM, amplitudes=kind), fault="missing", fault_anchor="a3")
    assert (np.isnan(frames) == (np.arange(12) == 2)).all()


def walk(site=ROOM, **settings):
    return Simulator(site, SimulationSettings(**settings)).take(200)


@pytest.mark.parametrize("kind", ["signed", "magnitude", "iq"])
def test_the_sites_offset_and_full_scale_apply(kind):
    site = replace(ROOM, amplitudes=kind)
    raw, expected = (
        readings(with_anchors(site, offset=1e-7, full_scale=1e-5)),
        readings(site) + 1e-7,
    )
    for part in (np.real, np.imag):
        np.testing.assert_allclose(part(raw), part(expected).clip(-1e-5, 1e-5), atol=1e-18)


@pytest.mark.parametrize("path", ["tumble", "wheeled"])
def test_a_delayed_anchor_reads_a_later_signal(path):
    quiet = with_anchors(ROOM, noise_std=1e-20)
    prompt = walk(quiet, path=path).amplitudes
    late = walk(with_anchors(quiet, delay=[0.04, -0.02] + [0] * 10), path=path).amplitudes
    np.testing.assert_allclose(late[:-2, 0], prompt[2:, 0], rtol=1e-6)
    np.testing.assert_allclose(late[1:, 1], prompt[:-1, 1], rtol=1e-6)
    declared = walk(with_anchors(ROOM, delay=0.008 * (np.arange(12) - 5.5)), path=path)
    np.testing.assert_equal(walk(path=path, read_interval=0.008).amplitudes, declared.amplitudes)


@pytest.mark.parametrize(
    ("settings", "holds"),
    [
        ({"fault": "frozen"}, lambda frames, sound: (frames == sound[0]).all()),
        (
            {"fault": "swapped", "fault_anchor": "a1,a2"},
            lambda frames, sound: np.allclose(frames[:, :2], sound[:, 1::-1], 0, 7 * NOISE_STD),
        ),
        ({"clip_level": 50}, lambda frames, _: np.abs(frames).max() == 50 * NOISE_STD),
        (
            {"offset_error": 8},
            lambda frames, sound: 4 < (frames - sound).mean(axis=0).std() / NOISE_STD < 12,
        ),
        (
            {"gain_decay": 0.5},
            lambda frames, sound: np.allclose(frames[25], sound[25] / np.e**0.25, 0, NOISE_STD),
        ),
    ],
)
def test_a_fault_is_there_for_its_time_alone(settings, holds):
    sound, frames = walk().amplitudes, walk(fault_start=1, fault_duration=2, **settings).amplitudes
    assert holds(frames[50:150], sound[50:150])
    np.testing.assert_equal(frames[np.r_[:50, 150:200]], sound[np.r_[:50, 150:200]])


def test_a_swap_needs_two_anchors():
    with pytest.raises(InputError, match="two ids"):
        SimulationSettings(fault="swapped", fault_anchor="a1")
