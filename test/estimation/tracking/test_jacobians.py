"""The tracker's Jacobians, against differences of its own predictions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sites import WAND, reference_room

from nf_localization.estimation import Localizer, TrackerSettings
from nf_localization.estimation.tracking.imm.belief import Belief
from nf_localization.estimation.tracking.inputs.measurement import measurement_of, twin_signs
from nf_localization.estimation.tracking.inputs.odometry import OdometryLog
from nf_localization.estimation.tracking.motion import layout
from nf_localization.estimation.tracking.motion.hand_held import HandHeldModel
from nf_localization.estimation.tracking.motion.wheeled import WheeledModel
from nf_localization.model import Coupling

ROOM = reference_room()
STEP = 1e-6
WHEELED = np.zeros(layout.STATES)
WHEELED[:3], WHEELED[layout.YAW] = (3, 6, 0.5), 0.8
WHEELED[layout.CREEP : layout.DRIFT + 1] = 0.2, 0.03, 0.01
WHEELED[layout.SCALE : layout.MOUNT_X] = 0.05, -0.1, 0.1, 0.02, 0.01, 0.005, 0.1, -0.05


def model_and_mean(motion, has_twist, speed=0.5, period=0.02):
    settings = TrackerSettings(coil_offset=(0.2, 0.1, 0.5), coil_axis=(0.3, 0, 1), coil_twist=0.4)
    if motion == "hand":
        pose = [3, 6, 1, 0, 0, 0, 0.3, -0.2, 0.1, 0, 0.2, 0, 0.6, 0, 0.8, 0, has_twist, 0]
        return HandHeldModel(ROOM.size, settings), np.array(pose, float)
    odometry = OdometryLog(ROOM.size, 0.5)
    for t in np.arange(0, 2.1, period):  # an arc, with some sideways travel
        odometry.add(t, speed * (2 + 0.6j) * -1j * (np.exp(0.5j * t) - 1), 0.5 * t)
    return WheeledModel(ROOM.size, settings, odometry, has_twist), WHEELED


def belief_at(model, mean, stds=0.0):
    return Belief.of(mean[None], stds + 0 * mean[None], np.ones(1), model.mode_odds)


def differences(function, mean):
    steps = STEP * np.eye(len(mean))
    changes = [function(mean + step) - function(mean - step) for step in steps]
    return np.transpose(changes) / (2 * STEP)


@pytest.mark.parametrize("has_twist", [False, True])
@pytest.mark.parametrize("motion", ["wheels", "hand"])
def test_the_jacobian_of_the_agents_pose(motion, has_twist):
    model, mean = model_and_mean(motion, has_twist)
    values, jacobians = (each[0, 0].copy() for each in model.poses(belief_at(model, mean)))
    expected = differences(lambda x: model.poses(belief_at(model, x)).values[0, 0].flatten(), mean)
    turned = [np.cross(jacobians[3:].T, axis).T for axis in values[1:]]
    moving = slice(12 if motion == "hand" else None)
    np.testing.assert_allclose(
        np.vstack([jacobians[:3], *turned])[:, moving], expected[:, moving], atol=1e-6
    )


@pytest.mark.parametrize(
    ("motion", "odometry"),
    [("wheels", {}), ("wheels", {"speed": 0.06}), ("wheels", {"period": 1.0}), ("hand", {})],
    ids=["driving", "crawling", "slow odometry", "hand"],
)
def test_the_jacobian_of_a_step(motion, odometry):
    """A variance in one state alone spreads as that column of the Jacobian, times itself."""
    model, mean = model_and_mean(motion, True, **odometry)
    start, compared = 1.25, [*range(12 if motion == "hand" else len(mean))]

    def stepped(changed, stds=0.0):
        return model.predict(belief_at(model, changed, stds), start, start + 0.02).gaussians[0, 0]

    def mean_after(changed):
        """A hand's rotation is moved into its axes, from which it is read back."""
        result = stepped(changed)[0]
        if motion == "hand":
            axes = [each[12:].reshape(2, 3) for each in (result, stepped(mean)[0])]
            result[3:6] += Rotation.align_vectors(*axes)[0].as_rotvec()
        return result[compared]

    expected = differences(mean_after, mean)
    for state in compared:
        spread = (stepped(mean, np.eye(len(mean))[state]) - stepped(mean))[1:][compared][
            :, compared
        ]
        column = expected[:, state]
        tolerance = 5e-3 if motion == "hand" else 2e-4  # it leaves out the turn within one step
        np.testing.assert_allclose(
            spread, np.outer(column, column), atol=tolerance, err_msg=str(state)
        )


@pytest.mark.parametrize("site", [ROOM, replace(ROOM, agents=(WAND,))], ids=["coil", "wand"])
def test_a_fix_holds_the_information_of_its_readings(site):
    turn = Rotation.from_rotvec([0.4, -0.7, 1.1])
    orientation = turn.as_quat() if site.body.has_twist else turn.apply([0, 0, 1])
    model = Coupling(site).linearised([3, 4, 1], orientation)
    rows = measurement_of(Localizer(site).locate(model.readings), twin_signs(site)).rows
    slopes = np.hstack([model.by_position, model.by_turn]) / site.per_channel("noise_std")[:, None]
    expected = slopes.T @ slopes
    assert np.abs(rows.T @ rows - expected).max() < 0.02 * expected.max()
