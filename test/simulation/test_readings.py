from dataclasses import replace

import numpy as np
import pytest
from sites import reference_room

from nf_localization.model import Coupling
from nf_localization.simulation import SimulationSettings, random_poses, simulate_readings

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
