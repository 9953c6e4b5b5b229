import pickle
from dataclasses import replace

import numpy as np
import pytest
from scenes import random_site
from scipy.signal import lfilter
from sites import reference_room, with_anchors
from troubles import RATE, faults, follow, slightly_off, walk

from nf_localization.estimation import Localizer
from nf_localization.estimation.frame_stream import FrameStream
from nf_localization.model import Coupling
from nf_localization.simulation import random_poses

ROOM = reference_room()
NOISE_STD = ROOM.anchors[0].noise_std
FAULTS = faults(ROOM, 1, 40)
OF_THE_RECEIVER = [name for name, settings in FAULTS.items() if "building" not in settings]


def warnings_of(fixes):
    return [fix.reason for fix in fixes if fix.status == "ok" and fix.reason]


@pytest.mark.parametrize("name", [*OF_THE_RECEIVER, "furniture"])
def test_a_fault_that_lasts_gives_hardly_a_wrong_pose(name):
    assert follow(ROOM, walk(ROOM, 1, 40, **FAULTS[name])).wrong <= 0.01


@pytest.mark.parametrize("changes", [{"amplitudes": "iq"}, {"amplitudes": "magnitude"}])
@pytest.mark.parametrize("name", ["agent 2% weak", "clipping"])
def test_so_it_does_with_other_kinds_of_signal(name, changes):
    site = replace(ROOM, **changes)
    outcome = follow(site, walk(site, 3, 20, **FAULTS[name]))
    assert outcome.wrong <= 0.01
    assert outcome.ok > 0.6


def test_and_in_a_room_of_another_size_and_unit():
    site = random_site("all faces", 14, np.random.default_rng(2))
    outcome = follow(site, walk(site, 0, 30, agent_gain=1.01))
    assert outcome.wrong <= 0.01
    assert "common gain: all readings are 1.01" in outcome.fixes[-1].reason


@pytest.mark.parametrize("name", ["none", "one anchor dead"])
def test_sound_frames_and_one_faulty_anchor_raise_no_alarm(name):
    outcome = follow(ROOM, walk(ROOM, 1, 120, **FAULTS[name]))
    assert outcome.ok > 0.97
    assert outcome.covered == pytest.approx(0.95, abs=0.015)
    assert not warnings_of(outcome.fixes)


@pytest.mark.parametrize("seed", [2, 5])
def test_an_anchor_that_goes_wrong_slowly_is_left_out_in_the_end(seed):
    stuck = faults(ROOM, seed, 40)["one anchor dead"] | {"fault": "frozen", "fault_start": 7}
    outcome = follow(ROOM, walk(ROOM, seed, 40, **stuck), since=20)
    assert outcome.ok > 0.9
    assert outcome.wrong <= 0.01
    assert outcome.fixes[-1].excluded == (stuck["fault_anchor"],)


@pytest.mark.parametrize("name", ["two swapped", "offsets", "frozen", "agent 2% weak"])
def test_trust_returns_and_the_warning_ends_within_10_s_of_a_cure(name):
    recording = walk(ROOM, 1, 30, **FAULTS[name] | {"fault_start": 2, "fault_duration": 13})
    outcome = follow(ROOM, recording, since=25)
    assert outcome.fixes[round(14.9 * RATE)].reason
    assert outcome.ok > 0.95
    assert not warnings_of(list(outcome.fixes)[round(25 * RATE) :])


def test_a_site_that_is_slightly_off_keeps_its_poses_and_warns():
    outcome = follow(ROOM, walk(slightly_off(ROOM, 0), 0, 60))
    assert outcome.ok >= 0.9
    assert outcome.wrong <= 0.02
    assert "the site is worse than it claims" in outcome.fixes[-1].reason


def test_a_standing_coil_with_the_declared_model_error_is_no_fault():
    rng = np.random.default_rng(0)
    site = replace(ROOM, model_error=0.01)
    localizer, ok, warned = Localizer(site), [], 0
    for position, axis in zip(*random_poses(site, 60, rng), strict=True):
        fields, _ = Coupling(site).fields(position)
        signals = fields @ axis + 0.01 * np.linalg.norm(fields, axis=1) * rng.normal(size=12)
        fixes = localizer.locate_many(rng.normal(signals, NOISE_STD, (150, 12)), sequential=True)
        ok.append(np.mean(fixes.status == "ok"))
        warned += "worse" in fixes[-1].reason
    assert np.mean(ok) > 0.95
    assert warned <= 2


def test_neither_filtered_noise_nor_stray_frames_raise_an_alarm():
    rng = np.random.default_rng(0)
    exact = walk(with_anchors(ROOM, noise_std=1e-20), 0, 80)
    noise = lfilter([0.8], [1, -0.6], rng.normal(0, NOISE_STD, exact.amplitudes.shape), axis=0)
    frames = exact.amplitudes + noise
    frames[50::50] = rng.permuted(frames[50::50], axis=1)
    outcome = follow(ROOM, replace(exact, amplitudes=frames))
    assert outcome.ok > 0.95
    assert not warnings_of(outcome.fixes)


@pytest.mark.parametrize("timed", [False, True])
def test_the_history_travels_with_the_fix(timed):
    recording = walk(ROOM, 1, 4, **FAULTS["agent 2% weak"])
    localizer, fix = Localizer(ROOM), None
    times = recording.t if timed else [None] * len(recording)
    fixes = localizer.locate_many(
        recording.amplitudes, sequential=True, t=recording.t if timed else None
    )
    for index, (frame, t) in enumerate(zip(recording.amplitudes, times, strict=True)):
        localizer.locate(-frame[::-1], fix, t)  # a side branch leaves no trace
        fix = localizer.locate(frame, pickle.loads(pickle.dumps(fix)) if index == 50 else fix, t)
        np.testing.assert_array_equal(fix.covariance, fixes.covariance[index])
    assert fix.reason == fixes.reason[-1] != ""
    assert localizer.locate(recording.amplitudes[-1]).reason != fix.reason


def test_a_stream_gives_other_estimators_its_judgement():
    stream, weak = FrameStream(Localizer(ROOM)), walk(ROOM, 0, 10, **FAULTS["agent 2% weak"])
    *_, last = map(stream.locate, weak.amplitudes, weak.t)
    assert last.reason == follow(ROOM, weak).fixes[-1].reason
    assert stream.judgement().is_trusted
    assert stream.judgement().gain == pytest.approx(0.98, abs=0.005)
    bent = walk(ROOM, 0, 2, **FAULTS["steel floor"])
    stream.locate_many(bent.amplitudes, 10 + bent.t)
    assert not stream.judgement().is_trusted
    stream.locate(walk(ROOM, 0, 1).amplitudes[0], 0.0)
    assert stream.has_restarted
    assert stream.judgement() == (False, True, False, 0, 1, 1, None)
