"""Drives for the tracker's tests, and its errors on them."""

from dataclasses import replace

import numpy as np

from nf_localization.estimation import Tracker, TrackerSettings
from nf_localization.model.recording import Recording
from nf_localization.model.rotations import turned_about_z, wrapped
from nf_localization.simulation import (
    SimulationSettings,
    Simulator,
    simulate_odometry,
    simulate_readings,
)

RATE = 50
OFFSET, UPRIGHT = (0.2, 0.0, 0.5), (0.0, 0.0, 1.0)


def random_drive(site, seconds, seed=0, **settings):
    simulator = Simulator(site, SimulationSettings(**{"path": "wheeled", "seed": seed} | settings))
    return simulator.take(round(seconds * RATE))


def driven(legs, start=(4.0, 4.0, 1.0)):
    """Base poses (M, 3) for legs of (seconds, speed, rate of turn)."""
    speeds, rates = np.concatenate([[leg[1:]] * round(leg[0] * RATE) for leg in legs]).T / RATE
    yaws = start[2] + np.cumsum(rates)
    points = complex(*start[:2]) + np.cumsum(speeds * np.exp(1j * (yaws - rates / 2)))
    return np.column_stack([points.real, points.imag, wrapped(yaws)])


def recorded(site, poses, wheels=None, seed=0, offset=OFFSET, axis=UPRIGHT, **settings):
    """A drive along `poses`, while the wheels believe that they follow `wheels`."""
    rng, t = np.random.default_rng(seed), np.arange(len(poses)) / RATE
    positions = poses * [1, 1, 0] + turned_about_z(offset, poses[:, 2])
    axes = turned_about_z(np.array(axis) / np.linalg.norm(axis), poses[:, 2])
    errors = SimulationSettings(**settings)
    odometry = simulate_odometry(t, poses if wheels is None else wheels, rng, errors)
    frames = simulate_readings(site, positions, axes, rng, errors)
    return Recording(t, frames, positions, axes, odometry, poses)


def during(drive, start, end=np.inf):
    return (drive.t >= start) & (drive.t < end)


def silenced(drive, start, end=np.inf, but=()):
    frames = drive.amplitudes.copy()
    silent = np.setdiff1d(np.arange(frames.shape[1]), but)
    frames[np.ix_(during(drive, start, end), silent)] = np.nan
    return replace(drive, amplitudes=frames)


def tracker_for(site, **settings):
    return Tracker(site, TrackerSettings(**{"coil_offset": OFFSET} | settings))


class Run:
    """The tracker's estimates on a drive, and their errors. NaN where there is no pose."""

    def __init__(self, site, drive, estimates=None, **settings):
        self.estimates = estimates or list(tracker_for(site, **settings).follow(drive))
        self.t, self.last = drive.t, self.estimates[-1]
        self.status = np.array([estimate.status for estimate in self.estimates])
        self.positions = np.array([estimate.position for estimate in self.estimates])
        covariances = np.array([estimate.covariance for estimate in self.estimates])
        if drive.base_poses is None:
            errors = self.positions - drive.positions
        else:
            errors = self.positions[:, :2] - drive.base_poses[:, :2]
            yaws = np.array([estimate.yaw for estimate in self.estimates])
            self.degrees = np.degrees(np.abs(wrapped(yaws - drive.base_poses[:, 2])))
            self.degree_stds = np.degrees(np.sqrt(covariances[:, 5, 5]))
        self.distances = np.linalg.norm(errors, axis=1)
        size = errors.shape[1]
        blocks = np.where(np.isnan(covariances), np.eye(6), covariances)[:, :size, :size]
        self.mahalanobis2 = (errors * np.linalg.solve(blocks, errors[..., None])[..., 0]).sum(1)
        far = (self.distances > 0.05) & (self.mahalanobis2 > 25)
        if drive.base_poses is not None:
            far |= (self.degrees > 5) & (self.degrees > 5 * self.degree_stds)
        self.wrong = far & (self.status == "ok")

    def during(self, start, end=np.inf):
        return during(self, start, end)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))
