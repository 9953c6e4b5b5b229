import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sites import reference_room

from nf_localization.estimation import Localizer, LocalizerSettings
from nf_localization.model import Coupling, InputError
from nf_localization.simulation import Simulator

ROOM = reference_room()
POSITION, AXIS = [3, 6, 1], [0.6, 0, 0.8]


@pytest.fixture(scope="module")
def localizer():
    return Localizer(ROOM)


@pytest.fixture
def frame():
    return Coupling(ROOM).amplitudes(POSITION, AXIS)


@pytest.mark.parametrize("sequential", [False, True])
def test_many_frames_equal_single_ones_bit_for_bit(localizer, sequential):
    frames = Simulator(ROOM).take(600).amplitudes
    frames[::7, 3] = frames[255:258] = np.nan
    fixes, fix = localizer.locate_many(frames, sequential=sequential), None
    for row, frame in enumerate(frames):
        fix = localizer.locate(frame, previous=fix if sequential else None)
        for name in ("status", "position", "axis", "covariance", "chi2", "residuals", "excluded"):
            np.testing.assert_array_equal(getattr(fix, name), getattr(fixes, name)[row])
            np.testing.assert_array_equal(getattr(fix, name), getattr(fixes[row], name))


def test_threads_and_copies_give_the_same_fixes(localizer):
    frames = Simulator(ROOM).take(2000).amplitudes
    expected = pickle.loads(pickle.dumps(localizer)).locate_many(frames).position
    with ThreadPoolExecutor(4) as pool:
        assert (
            np.array([fix.position for fix in pool.map(localizer.locate, frames)]) == expected
        ).all()


def test_any_kind_of_array_will_do_and_stays_unchanged(localizer, frame):
    expected = localizer.locate(frame).position
    read_only = frame.copy()
    read_only.flags.writeable = False
    for form in (list(frame), np.repeat(frame, 2)[::2], read_only, frame.astype(">f8")):
        assert (localizer.locate(form).position == expected).all()
        assert (form == frame).all()
    assert (localizer.locate_many(np.asfortranarray([frame, frame])).position == expected).all()
    np.testing.assert_allclose(localizer.locate(frame.astype("f4")).position, POSITION, atol=1e-5)
    assert localizer.locate_many(np.empty((0, 12))).position.shape == (0, 3)


def test_masked_readings_are_missing(localizer, frame):
    frame[4] = 1.0
    masked = np.ma.masked_array(frame, np.arange(12) == 4)
    assert np.isnan(localizer.locate(masked).residuals[4])


@pytest.mark.parametrize(("count", "status"), [(8, "ok"), (5, "ambiguous"), (4, "no_fix")])
def test_missing_readings(localizer, frame, count, status):
    frame[: 12 - count] = np.nan
    fix = localizer.locate(frame)
    assert (fix.status, fix.excluded) == (status, ROOM.ids[: 12 - count])
    assert np.isnan(fix.position).all() == (status == "no_fix")


@pytest.mark.parametrize("spoilt", [np.inf, -np.inf, 1e300])
def test_an_absurd_reading_gives_no_fix(localizer, frame, spoilt):
    frame[0] = spoilt
    assert localizer.locate(frame).status == "no_fix"


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.lists(st.floats() | st.floats(-1e-4, 1e-4), min_size=12, max_size=12))
def test_any_frame_gives_finite_numbers_or_no_fix(localizer, readings):
    fix = localizer.locate(readings)
    numbers = np.concatenate([fix.position, fix.axis, fix.covariance.ravel(), [fix.chi2]])
    assert (np.isnan(numbers) if fix.status == "no_fix" else np.isfinite(numbers)).all()


def test_each_anchor_has_its_own_gain_and_noise(frame):
    anchors = [replace(ROOM.anchors[0], gain=1.0, noise_std=1e3), *ROOM.anchors[1:]]
    frame[0] = 500
    fix = Localizer(replace(ROOM, anchors=anchors)).locate(frame)
    assert (fix.status, fix.excluded) == ("ok", ())
    assert fix.chi2 == pytest.approx(0.25, rel=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda it: it.locate(np.ones(11)), r"shape \(12,\), not \(11,\)"),
        (lambda it: it.locate(np.ones((1, 12))), "shape"),
        (lambda it: it.locate_many(np.ones(12)), r"shape \(M, 12\)"),
        (lambda it: it.locate(["x"] * 12), "numbers"),
        (lambda it: it.locate(np.ones(12, complex)), "real"),
        (lambda it: Localizer(replace(ROOM, amplitudes="iq")).locate(np.ones(12)), "complex"),
        (lambda it: it.locate(np.ones(12), it.locate_many(np.ones((0, 12)))), "previous"),
        (lambda it: it.locate(np.ones(12), np.ones(3)), "previous"),
        (lambda it: it.locate_many(np.ones((1, 12)), previous=it.locate([0] * 12)), "sequential"),
        (lambda it: LocalizerSettings(estimator="ml4d"), "one of cascade, wls"),
    ],
)
def test_bad_calls_name_their_cause(localizer, call, message):
    with pytest.raises(InputError, match=message):
        call(localizer)


def test_a_fix_from_another_site_is_refused(localizer, frame):
    other = Localizer(replace(ROOM, anchors=ROOM.anchors[:8]))
    with pytest.raises(InputError, match="other anchors"):
        other.locate(frame[:8], localizer.locate(frame))
