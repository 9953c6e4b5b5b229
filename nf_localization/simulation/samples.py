"""What a sound card records in a site: carriers on clocks of their own, noise and interference."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from nf_localization.model.carriers import (
    FRAME_RATE,
    HIGHEST_RATE,
    agents_of,
    carrier_plan,
    carriers_of,
    rates_for,
)
from nf_localization.model.errors import InputError
from nf_localization.model.recording import Recording
from nf_localization.model.settings import Settings, setting
from nf_localization.model.site import Site
from nf_localization.simulation.interference import Interference
from nf_localization.simulation.settings import SimulationSettings
from nf_localization.simulation.simulator import Simulator

BLOCK_FRAMES = 5
_KNOTS = 4  # to a frame. The field is computed at these, and interpolated between them.
_WANDER = 5e-7  # the random walk of a crystal's rate as the air moves, per √s
_PHASE_ERROR = 0.5  # rad at a survey_error of 1: that of tuned coils, until they are calibrated
_OF_FRAMES_ONLY = ("rate", "offset_error", "clip_level", "read_interval", "clock_offset")


@dataclass(frozen=True, kw_only=True)
class SampleSettings(Settings):
    """These apply only where samples are simulated."""

    agent: str = setting(
        "", "The agent whose truth is given, and who listens if the anchors transmit."
    )
    sample_rate: int = setting(
        0, "Samples a second. 0 means a usual rate for the carriers.", limits=(0, HIGHEST_RATE)
    )
    clock_error: float = setting(
        100.0, "How far each transmitter's clock may be off, ppm.", limits=(0, 5000)
    )
    interference: float = setting(
        1.0, "A factor on the hum, a power supply's tones and the clicks.", limits=(0, 1000)
    )
    dropouts: float = setting(
        0.0, "How often in a minute samples are lost without notice.", limits=(0, 600)
    )


class SampleSimulator:
    """Where the anchors listen, every agent transmits, each from a path of its own.

    The first takes the path that the same settings give without samples, and the next ones those
    of the following seeds.
    """

    def __init__(self, site: Site, settings: SimulationSettings, sampling: SampleSettings) -> None:
        _check(settings)
        agent_id = sampling.agent or "".join(agent.id for agent in site.agents[:1])
        self._plan = plan = carrier_plan(site, agent_id)
        self._frequencies = carriers_of(site)
        self.rate = rates_for(self._frequencies, sampling.sample_rate)[0]
        if self.rate % FRAME_RATE:
            raise InputError(f"a simulated sample rate must be a multiple of {FRAME_RATE}")
        self.channels = int(plan.inputs.max() + 1)
        chosen, seeds = agents_of(site).index(site.agent(agent_id)), np.arange(len(agents_of(site)))
        self._chosen = 0 if plan.anchors_transmit else chosen
        seeds = settings.seed + (seeds[[chosen]] if plan.anchors_transmit else seeds)
        self._agents = [Simulator(site, replace(settings, seed=int(s % 2**32))) for s in seeds]
        self._rng = rng = np.random.default_rng([settings.seed, 16])
        self._clocks = rng.uniform(0, 1, len(seeds))
        self._clock_rates = 1 + 1e-6 * sampling.clock_error * rng.uniform(-1, 1, len(seeds))
        errors = np.random.default_rng([settings.building_seed, 3]).normal(size=len(site.ids))
        phases = site.stacked("phase") + _PHASE_ERROR * settings.survey_error * errors
        self._turns = np.exp(1j * phases)
        noise_std = site.stacked("noise_std").reshape(len(plan.inputs), -1).mean(axis=1)
        self._noise = noise_std * np.sqrt(self.rate / FRAME_RATE / 2)
        self._interference = Interference(self._frequencies, self._noise, self.rate, rng)
        self._sampling, self._lost = sampling, 0.0

    def take(self) -> tuple[np.ndarray, Recording]:
        """The next samples (instants, channels), and the agent's truth at each frame in them."""
        truth = [agent.take(BLOCK_FRAMES) for agent in self._agents][self._chosen]
        steps = np.arange(BLOCK_FRAMES * self.rate // FRAME_RATE)
        t, lost = truth.t[0] + steps / self.rate, self._losses(steps)
        knots = truth.t[0] + np.arange(-2, _KNOTS * BLOCK_FRAMES + 3) / (_KNOTS * FRAME_RATE)
        inputs = self._noise * self._rng.standard_normal((len(t), len(self._noise)))
        inputs += self._sampling.interference * self._interference.at(t + self._lost + lost)
        for number, agent in enumerate(self._agents):
            clock = self._clocks[number] + self._clock_rates[number] * (steps / self.rate + lost)
            own = self._frequencies if self._plan.anchors_transmit else self._frequencies[[number]]
            phasors = CubicSpline(knots, agent.signals(knots) * self._turns)(t)
            waves = (phasors * np.exp(2j * np.pi * np.outer(clock, own))).real
            inputs += waves.reshape(len(t), len(self._noise), -1).sum(axis=2)
        seconds = len(steps) / self.rate
        self._lost += lost[-1]
        self._clocks += self._clock_rates * (seconds + lost[-1])
        self._clock_rates += _WANDER * np.sqrt(seconds) * self._rng.normal(size=len(self._agents))
        samples = np.zeros((len(t), self.channels))
        samples[:, self._plan.inputs] = np.clip(inputs, -1, 1)
        return samples, truth

    def _losses(self, steps: np.ndarray) -> np.ndarray:
        """The seconds lost before each sample. They are too few for the agents to move."""
        count = self._rng.poisson(self._sampling.dropouts / 60 * len(steps) / self.rate)
        lengths = self._rng.integers(1, self.rate // 100, count, endpoint=True)
        places = self._rng.integers(0, len(steps), count)
        return (steps[:, None] >= places) @ lengths / self.rate


def _check(settings: SimulationSettings) -> None:
    usual = SimulationSettings()
    unfit = [key for key in _OF_FRAMES_ONLY if getattr(settings, key) != getattr(usual, key)]
    unfit += ["the path random"] * (settings.path == "random")
    unfit += [f"the fault {settings.fault}"] * (settings.fault in ("missing", "frozen"))
    if unfit:
        raise InputError(f"{unfit[0]} can be simulated for frames, but not for samples")
