"""Simulated paths, amplitudes, odometry and faults."""

from nf_localization.simulation.odometry import simulate_odometry
from nf_localization.simulation.paths import random_poses
from nf_localization.simulation.readings import simulate_readings
from nf_localization.simulation.settings import SimulationSettings
from nf_localization.simulation.simulator import Simulator

__all__ = [
    "SimulationSettings",
    "Simulator",
    "random_poses",
    "simulate_odometry",
    "simulate_readings",
]
