from dataclasses import replace

import numpy as np
import pytest
from sites import measured_data, reference_room
from surveys import as_built, assert_works, judged, recorded, with_anchor

from nf_localization.estimation.calibration import CalibrationSettings, calibrate
from nf_localization.estimation.explanations.anchors import with_anchors
from nf_localization.formats import load_site, read_recording
from nf_localization.model import InputError

ROOM = reference_room()
REAL = as_built(ROOM)
NO_FIELD = CalibrationSettings(fit="gain,position,axis")
SENSORS = with_anchors(
    ROOM,
    position=np.repeat(ROOM.stacked("position")[[0, 3, 6, 9]], 3, axis=0),
    axis=np.tile(np.eye(3), (4, 1)),
)
BUILT_SENSORS = with_anchors(
    as_built(SENSORS), position=np.repeat(as_built(SENSORS).stacked("position")[::3], 3, axis=0)
)


@pytest.mark.parametrize(("kind", "count"), [("signed", 12), ("signed", 2), ("magnitude", 3)])
def test_anchors_are_found_wherever_the_survey_has_them(kind, count):
    rng, places, axes = np.random.default_rng(0), ROOM.stacked("position"), ROOM.stacked("axis")
    places[:count], axes[:count] = rng.uniform(-2, 12, (count, 3)), rng.normal(size=(count, 3))
    guess, real = (replace(site, amplitudes=kind) for site in (ROOM, REAL))
    guess = with_anchors(guess, position=places, axis=axes)
    result = calibrate(guess, recorded(real, "poses", 150), NO_FIELD)
    assert result.relocated == ROOM.ids[:count]
    assert not result.swapped
    assert result.site.stacked("position") == pytest.approx(REAL.stacked("position"), abs=0.02)


def test_true_poses_in_another_frame_do_not_leave_the_bounds_behind():
    recording = recorded(REAL, "poses", 60)
    shifted = recording.positions + np.array([2, 1, 0])
    with pytest.raises(InputError, match=r"outside its bounds.*--align"):
        calibrate(ROOM, replace(recording, positions=shifted), NO_FIELD)


def test_measured_sensors_are_found_from_a_guess():
    folder = measured_data("lost_sensors")
    guess = load_site(folder / "guess.yaml")
    result = calibrate(guess, read_recording(folder / "calibration.csv", guess))
    assert judged(result.site, read_recording(folder / "test.csv", guess)).median_error <= 0.002
    assert not result.swapped
    assert len(np.unique(result.site.stacked("position"), axis=0)) == 16


def test_three_axis_sensors_are_swapped_whole_and_stay_together():
    order, recording = np.r_[3:6, :3, 6:12], recorded(BUILT_SENSORS, "poses")
    swapped = replace(recording, amplitudes=recording.amplitudes[:, order])
    result = calibrate(SENSORS, swapped, NO_FIELD)
    assert result.swapped == {ROOM.ids[n]: ROOM.ids[order[n]] for n in range(6)}
    assert len(np.unique(result.site.stacked("position"), axis=0)) == 4
    assert_works(result, BUILT_SENSORS, lambda readings: readings[:, order])


def test_the_coils_of_a_sensor_part_where_the_readings_say_so():
    apart = BUILT_SENSORS.anchors[4].position + np.array([0, 0, 0.05])
    real = with_anchor(BUILT_SENSORS, 4, position=apart)
    result = calibrate(SENSORS, recorded(real, "poses"), NO_FIELD)
    assert result.parted == ROOM.ids[3:6]
    assert result.site.stacked("position") == pytest.approx(real.stacked("position"), abs=0.01)


def test_a_survey_that_no_fit_improves_is_kept():
    result = calibrate(ROOM, recorded(ROOM, "poses", 100), NO_FIELD)
    assert result.survey_kept
    assert result.site.stacked("errors")[:, 0].max() < 0.02
    for key in ("position", "gain"):
        assert (result.site.stacked(key) == ROOM.stacked(key)).all()


def test_an_accelerometer_taken_for_the_true_position_is_refused():
    recording = recorded(ROOM, "positions", 200, "tumble")
    gravity = np.random.default_rng(0).normal([0, 0, 9.81], 0.3, (200, 3))
    with pytest.raises(InputError, match=r"lie around \(.*, 9\.8.?\), far outside"):
        calibrate(ROOM, replace(recording, positions=gravity))


def test_a_fit_through_wild_changes_is_refused():
    recording = recorded(ROOM, "positions", 40, "tumble")
    elsewhere = np.random.default_rng(0).normal([2, 2, 2], 0.03, (40, 3))
    with pytest.raises(InputError, match=r"were tried\. Check"):
        calibrate(ROOM, replace(recording, positions=elsewhere), NO_FIELD)


def test_a_level_row_of_anchors_far_below_the_guess_is_found():
    guess = with_anchors(ROOM, position=ROOM.stacked("position") * [1, 1, 0] + [0, 0, 2.5])
    real = with_anchors(guess, position=guess.stacked("position") - [0, 0, 0.5])
    result = calibrate(guess, recorded(real, "poses", 100), NO_FIELD)
    assert result.site.stacked("position") == pytest.approx(real.stacked("position"), abs=0.01)


def test_a_walk_through_another_site_is_refused():
    other = with_anchors(REAL, position=REAL.stacked("position") * [1.1, 0.9, 1])
    with pytest.raises(InputError, match="nothing places the site"):
        calibrate(ROOM, recorded(other, "none"), NO_FIELD)
