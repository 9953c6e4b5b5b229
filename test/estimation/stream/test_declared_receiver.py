from dataclasses import replace

import numpy as np
import pytest
from sites import reference_room, with_anchors
from troubles import follow, walk

from nf_localization.estimation import Localizer
from nf_localization.model import InputError

ROOM = reference_room()
NOISE_STD = ROOM.anchors[0].noise_std
IN_TURN = 0.008 * np.arange(12)
DRIFTING = replace(ROOM, agent_gain="drifting")


def assert_as_good_as_clean(site, most_error, **settings):
    plain = replace(ROOM, amplitudes=site.amplitudes)
    clean, outcome = follow(plain, walk(plain, 0, 30)), follow(site, walk(site, 0, 30, **settings))
    assert outcome.ok > clean.ok - (0.1 if site.amplitudes == "magnitude" else 0.02)
    assert outcome.error < most_error * clean.error
    assert outcome.covered > 0.92
    assert not any(fix.reason for fix in outcome.fixes if fix.status == "ok")
    return outcome.fixes


@pytest.mark.parametrize("kind", ["signed", "magnitude", "iq"])
@pytest.mark.parametrize(
    ("keys", "most_error"),
    [
        ({"offset": 8 * NOISE_STD}, 1.001),
        ({"full_scale": 2047 * NOISE_STD}, 1.7),
        ({"delay": IN_TURN}, 1.2),
        ({"delay": -IN_TURN / 2}, 1.2),
    ],
)
def test_a_declared_receiver_costs_little(kind, keys, most_error):
    assert_as_good_as_clean(with_anchors(replace(ROOM, amplitudes=kind), **keys), most_error)


def test_a_drifting_gain_is_followed_through_a_draining_battery():
    fixes = assert_as_good_as_clean(DRIFTING, 1.2, gain_decay=0.0054)
    assert fixes.agent_gain[-1] == pytest.approx(0.85, abs=0.005)


@pytest.mark.parametrize("gain", [0.97, 3.0])
def test_and_through_a_jump(gain):
    outcome = follow(DRIFTING, walk(DRIFTING, 0, 20, agent_gain=gain, fault_start=10))
    assert outcome.ok > 0.95
    assert outcome.wrong < 0.01
    assert outcome.fixes.agent_gain[-1] == pytest.approx(gain, rel=0.005)


def test_without_history_a_drifting_gain_is_free():
    frames = walk(ROOM, 0, 1, agent_gain=0.8).amplitudes
    free = Localizer(replace(ROOM, agent_gain="free")).locate_many(frames)
    np.testing.assert_array_equal(Localizer(DRIFTING).locate_many(frames).position, free.position)


def test_delays_survive_missing_readings_lost_frames_and_a_jump():
    rng = np.random.default_rng(0)
    site = with_anchors(ROOM, delay=IN_TURN - IN_TURN.mean())
    recording = walk(site, 1, 60)
    recording.amplitudes[rng.random(recording.amplitudes.shape) < 0.02] = np.nan
    recording.amplitudes[200:260, 3] = np.nan
    kept = recording[np.r_[:500, 1000:1500][rng.random(1000) > 0.1]]
    outcome = follow(site, replace(kept, t=np.where(kept.t > 30, kept.t - 20, kept.t)))
    assert outcome.ok > 0.95
    assert outcome.wrong < 0.005


def test_without_times_delays_widen_the_covariance():
    site = with_anchors(ROOM, delay=IN_TURN)
    recording = walk(site, 0, 20)
    outcome = follow(site, replace(recording, t=np.full(len(recording), 5.0)))
    assert outcome.ok > 0.8
    assert outcome.covered > 0.95


@pytest.mark.parametrize("t", [[0.0], "noon", [[0.0, 1.0]]])
def test_times_must_match_the_frames(t):
    with pytest.raises(InputError, match="one time in seconds for each frame"):
        Localizer(ROOM).locate_many(np.ones((2, 12)), sequential=True, t=t)
