"""The tracker's Jacobians, against differences of its own predictions."""

import numpy as np
import pytest
from sites import reference_room, with_anchors

from nf_localization.estimation import TrackerSettings
from nf_localization.estimation.tracking.imm.belief import Belief
from nf_localization.estimation.tracking.inputs.odometry import OdometryLog
from nf_localization.estimation.tracking.inputs.readings import Frame, ReadingModel
from nf_localization.estimation.tracking.motion import layout
from nf_localization.estimation.tracking.motion.choice import motion_model

ROOM = with_anchors(reference_room(), delay=0.002)
STEP = 1e-6
WHEELED = np.zeros(layout.STATES)
WHEELED[:4], WHEELED[layout.SCALE : layout.TURN_SCALE + 1] = (3, 6, 0.5, 0.8), (1.05, 0.9, 1.1)
WHEELED[layout.CURVATURE : layout.CLOCK + 1] = 0.02, 0.01, 0.005, 0.1, -0.05, 0.03
MEANS = {
    "odometry": WHEELED,
    "constant_velocity": np.array([3, 6, 1, 0.6, 0, 0.8, 0.3, -0.2, 0.1, 0, 0.2, 0, -0.1]),
}


def model_of(motion):
    odometry = OdometryLog(ROOM.size, 0.5)
    for t in np.arange(100) / 50:  # an arc, with some sideways travel
        odometry.add(t, (1 + 0.3j) * -1j * (np.exp(0.5j * t) - 1), 0.5 * t)
    settings = TrackerSettings(motion=motion, coil_offset=(0.2, 0.1, 0.5), coil_axis=(0.3, 0, 1))
    return motion_model(ROOM, settings, odometry)


def belief_at(model, mean, stds=0.0):
    return Belief.of(mean[None], stds + 0 * mean[None], np.ones(1), model.mode_odds)


def differences(function, mean):
    steps = STEP * np.eye(len(mean))
    return np.transpose([function(mean + step) - function(mean - step) for step in steps]) / (
        2 * STEP
    )


@pytest.mark.parametrize("motion", MEANS)
def test_the_jacobian_of_the_readings(motion):
    model, readings, heard = model_of(motion), ReadingModel(ROOM), np.ones(12, bool)
    frame = Frame(np.zeros(12), heard, heard, 12, None, 0.0, 1.0)

    def innovations(mean):
        belief = belief_at(model, mean)
        return readings.innovations(frame, belief, belief, model.coil(belief, 1.0))[0]

    expected = -differences(lambda mean: innovations(mean).values[0, 0].copy(), MEANS[motion])
    found = innovations(MEANS[motion]).jacobians[0, 0]
    # What the delay adds to the slopes of the odometry's errors is left out.
    assert np.abs((found - expected) / np.abs(expected).max(axis=1, keepdims=True)).max() < 5e-3


@pytest.mark.parametrize("motion", MEANS)
def test_the_jacobian_of_a_step(motion):
    """A variance in one state alone spreads as that column of the Jacobian, times itself."""
    model, mean = model_of(motion), MEANS[motion]

    def stepped(mean, stds=0.0):
        return model.predict(belief_at(model, mean, stds), 1.0, 1.02)

    expected = differences(lambda mean: stepped(mean).means[0, 0], mean)
    for state, column in enumerate(expected.T):
        spread = stepped(mean, np.eye(len(mean))[state]).covariances - stepped(mean).covariances
        np.testing.assert_allclose(
            spread[0, 0],
            np.outer(column, column),
            atol=2e-4,
            err_msg=str(state),
        )
