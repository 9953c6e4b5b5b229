"""Several faulty anchors, frames out of order, and a weak coil that stands still."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import random_site
from scores import Score
from sites import reference_room, with_anchors
from troubles import RATE, follow, parked, slightly_off, walk, with_faulty_anchors

from nf_localization.estimation import Localizer, Tracker, TrackerSettings
from nf_localization.model import Plane
from nf_localization.model.building.error_map import ErrorMap
from nf_localization.model.recording import Recording
from nf_localization.simulation import random_poses, simulate_readings

ROOM = reference_room()
HALL = random_site("all faces", 65, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("site", "count"), [(ROOM, 2), (replace(ROOM, amplitudes="iq"), 2), (HALL, 6)]
)
def test_several_faulty_anchors_are_masked_and_named(site, count):
    outcomes = []
    for seed in range(4):
        recording, faulty = with_faulty_anchors(site, walk(site, 3 * seed, 20), count, seed)
        outcomes.append(follow(site, recording))
        named = set(outcomes[-1].fixes.excluded[-1])
        assert named == faulty or (named < faulty and site is HALL)  # some may be out of reach
    assert np.mean([outcome.ok for outcome in outcomes]) > 0.9
    assert np.mean([outcome.wrong for outcome in outcomes]) <= 0.003
    assert all(id_ in outcomes[-1].fixes[-1].reason for id_ in named)


def test_mended_anchors_come_back():
    recording, faulty = with_faulty_anchors(ROOM, walk(ROOM, 0, 12), 2, 0, until=8)
    fixes = follow(ROOM, recording).fixes
    assert set(fixes.excluded[round(7.9 * RATE)]) == faulty
    assert not any(fixes.excluded[round(10 * RATE) :])


def test_the_tracker_shares_the_masks():
    recording, faulty = with_faulty_anchors(ROOM, walk(ROOM, 2, 8), 2, 1)
    estimates = list(Tracker(ROOM, TrackerSettings(coil_offset=(0.2, 0, 0.5))).follow(recording))
    assert set(estimates[-1].excluded) == faulty
    assert {estimate.status for estimate in estimates[-100:]} == {"ok"}
    assert estimates[-1].coil_position == pytest.approx(recording.positions[-1], abs=0.03)


@pytest.mark.parametrize("fault", [{"fault": "frozen", "fault_start": 3}, {"agent_gain": 0.98}])
def test_frames_out_of_order_keep_what_the_stream_knows(fault):
    recording = walk(ROOM, 0, 12, **fault)
    rows = np.arange(len(recording))
    rows[10::25], rows[11::25] = rows[11::25], rows[10::25].copy()
    assert follow(ROOM, recording[rows]).wrong <= 0.01


def test_a_jump_back_in_time_starts_afresh():
    weak, sound = walk(ROOM, 0, 4, agent_gain=0.9), walk(ROOM, 1, 1)
    looped, alone = (
        follow(ROOM, Recording.concatenate(parts)).fixes for parts in ([weak, sound], [sound])
    )
    np.testing.assert_array_equal(looped.covariance[len(weak) :], alone.covariance)
    assert looped.reason[len(weak) :] == alone.reason


@pytest.mark.parametrize("gain", [0.8, 0.5])
def test_a_weak_coil_that_starts_parked_is_soon_placed_right(gain):
    outcomes = [follow(ROOM, parked(ROOM, seed, gain), since=0.5) for seed in range(100)]
    assert not any(outcome.wrong for outcome in outcomes)
    assert np.mean([outcome.ok for outcome in outcomes]) > 0.85


@pytest.mark.parametrize("fault", [{"agent_gain": 0.98}, {"offset_error": 8}])
def test_the_covariance_recovers_within_20_s_of_a_cure(fault):
    cured, sound = (
        follow(ROOM, walk(ROOM, 0, 35, **settings)).fixes.covariance[-50:, 0, 0]
        for settings in (fault | {"fault_duration": 13}, {})
    )
    assert np.median(np.sqrt(cured / sound)) < 1.2


def test_an_error_that_has_shown_once_stays_covered_where_the_path_hides_it():
    assert follow(ROOM, walk(slightly_off(ROOM, 106), 106, 20)).wrong < 0.01


def test_no_fix_is_ok_behind_a_conducting_floor():
    rng = np.random.default_rng(0)
    low, high = HALL.bounds
    floor = min(low[2], HALL.stacked("position")[:, 2].min()) - 0.002 * HALL.size
    site = replace(HALL, planes=[Plane([0, 0, floor], [0, 0, 1])])
    poses = random_poses(
        replace(site, bounds=[low, [*high[:2], low[2] + 0.02 * HALL.size]]), 3000, rng
    )
    fixes = Localizer(site).locate_many(simulate_readings(site, *poses, rng))
    assert Score(site, fixes, *poses).ok > 0.95
    assert (fixes.position[fixes.status == "ok", 2] > floor).all()


def test_a_unipolar_converter_clips_at_zero_too():
    middle = 2048 * ROOM.anchors[0].noise_std
    site = with_anchors(ROOM, offset=middle, full_scale=2 * middle)
    recording = walk(site, 0, 30)
    at_zero = recording.amplitudes <= 0
    outcome = follow(site, replace(recording, amplitudes=recording.amplitudes.clip(0)))
    assert at_zero.sum() > 50
    assert np.isnan(outcome.fixes.residuals[at_zero]).all()
    assert outcome.wrong <= 0.003


@pytest.mark.parametrize(("seconds", "warns"), [(3, False), (30, True)])
def test_an_error_map_admits_a_slight_misfit_but_not_for_long(seconds, warns):
    nodes = np.zeros((2, 2, 2, 10))
    site = replace(ROOM, error_map=ErrorMap(ROOM.bounds[0], np.diag(ROOM.bounds[1]), nodes))
    recording = walk(ROOM, 0, 30, agent_gain=0.97, fault_duration=seconds)
    for each, expected in (ROOM, True), (site, warns):
        reasons = [fix.reason for fix in follow(each, recording).fixes if fix.status == "ok"]
        assert any(reasons) == expected
