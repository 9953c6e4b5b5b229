"""map -> odom is dated ahead, and must put the base where it will be then."""

import cmath
from dataclasses import replace

import numpy as np
import pytest
from drives import RATE, driven, rms

from nf_localization.estimation import Estimate
from nf_localization.estimation.tracking.odom_frame import OdomFrame
from nf_localization.model.rotations import wrapped

LEGS = [(2, 0.7, 0.0), (2, 0.5, 0.6), (2, 0.0, -0.8), (2, 0.6, -0.3)] * 3
TRUTH, AHEAD = driven(LEGS), 10


def estimates():
    rng = np.random.default_rng(0)
    rates = np.concatenate([[leg[1:]] * leg[0] * RATE for leg in LEGS])
    for row, (x, y, yaw) in enumerate(TRUTH + rng.normal(0, 0.001, TRUTH.shape)):
        speed, turning = rates[row]
        twist = np.array([speed * np.cos(yaw), speed * np.sin(yaw), 0, 0, 0, turning])
        known = Estimate(row / RATE, "ok", position=np.array([x, y, 0]), yaw=yaw, twist=twist)
        yield replace(known, covariance=0.001**2 * np.eye(6))


def errors(odometry, lead):
    """The RMS errors in distance and heading that a reader of TF has, after the first lap."""
    frame, misses = OdomFrame(14.5, lead), []
    for estimate, now, later, truth in zip(
        estimates(), odometry, odometry[AHEAD:], TRUTH[AHEAD:], strict=False
    ):
        x, y, yaw = frame.place(estimate, *now)
        base = complex(x, y) + cmath.rect(1, yaw) * complex(*later[:2])
        misses.append([abs(base - complex(*truth[:2])), wrapped(yaw + later[2] - truth[2])])
    return np.array([rms(column) for column in np.transpose(misses[8 * RATE :])])


def test_the_errors_of_a_skid_steer_base_are_foreseen():
    odometry = driven([(time, 1.05 * speed, 1.4 * turn) for time, speed, turn in LEGS], (9, 2, -2))
    assert (errors(odometry, AHEAD / RATE) < 0.4 * errors(odometry, 0)).all()


def test_true_odometry_is_not_spoilt():
    assert errors(TRUTH, AHEAD / RATE) == pytest.approx(errors(TRUTH, 0), rel=0.1)


def test_a_reset_of_the_odometry_is_not_taken_for_drift():
    odometry = TRUTH.copy()
    odometry[7 * RATE :, :2] += 3
    assert errors(odometry, AHEAD / RATE) == pytest.approx(errors(TRUTH, 0), rel=0.1)
