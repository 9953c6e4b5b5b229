"""What a sound card records in a site: carriers on clocks of their own, noise and interference."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from nf_localization.model.agent import AGENT_HELP
from nf_localization.model.carriers import (
    FRAME_RATE,
    HIGHEST_RATE,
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
    """All but the agent apply only where samples are simulated."""

    agent: str = setting("", AGENT_HELP)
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
        site = site.of_agent(
            sampling.agent or site.agent_id or "".join(a.id for a in site.agents[:1])
        )
        self._plan = plan = carrier_plan(site)
        self._frequencies = carriers_of(site)
        self.rate = rates_for(self._frequencies, sampling.sample_rate)[0]
        if self.rate % FRAME_RATE:
            raise InputError(f"a simulated sample rate must be a multiple of {FRAME_RATE}")
        self.channels = int(plan.inputs.max() + 1)
        numbers = {agent.id: number for number, agent in enumerate(site.agents)} or {"": 0}
        self._chosen = site.agent_id
        self._agents = {
            id_: Simulator(site.of_agent(id_), replace(settings, seed=(settings.seed + n) % 2**32))
            for id_, n in numbers.items()
            if id_ == self._chosen or not plan.anchors_transmit
        }
        self._senders = [
            (id_, own)
            for id_ in self._agents
            for own in carrier_plan(site.of_agent(id_)).by_clock()
        ]
        self._rng = rng = np.random.default_rng([settings.seed, 16])
        self._clocks = rng.uniform(0, 1, len(self._senders))
        self._clock_rates = 1 + 1e-6 * sampling.clock_error * rng.uniform(-1, 1, len(self._senders))
        errors = np.random.default_rng([settings.building_seed, 3]).normal(size=len(site.ids))
        phases = site.stacked("phase") + _PHASE_ERROR * settings.survey_error * errors
        self._turns = np.exp(1j * phases)
        noise_std = site.per_channel("noise_std")[plan.columns].mean(axis=1)
        self._noise = noise_std * np.sqrt(self.rate / FRAME_RATE / 2)
        self._interference = Interference(self._frequencies, self._noise, self.rate, rng)
        self._sampling, self._lost = sampling, 0.0

    def take(self) -> tuple[np.ndarray, Recording]:
        """The next samples (instants, channels), and the agent's truth at each frame in them."""
        truth = {id_: each.take(BLOCK_FRAMES) for id_, each in self._agents.items()}[self._chosen]
        steps = np.arange(BLOCK_FRAMES * self.rate // FRAME_RATE)
        t, lost = truth.t[0] + steps / self.rate, self._losses(steps)
        knots = truth.t[0] + np.arange(-2, _KNOTS * BLOCK_FRAMES + 3) / (_KNOTS * FRAME_RATE)
        inputs = self._noise * self._rng.standard_normal((len(t), len(self._noise)))
        inputs += self._sampling.interference * self._interference.at(t + self._lost + lost)
        signals = {id_: agent.signals(knots) for id_, agent in self._agents.items()}
        for number, (id_, plan) in enumerate(self._senders):
            clock = self._clocks[number] + self._clock_rates[number] * (steps / self.rate + lost)
            turned = signals[id_] * self._turns.repeat(signals[id_].shape[1] // len(self._turns))
            carriers = np.exp(2j * np.pi * np.outer(clock, plan.frequencies))
            phasors = CubicSpline(knots, turned[:, plan.columns])(t)
            inputs += np.einsum("tic,tc->ti", phasors, carriers).real
        seconds = len(steps) / self.rate
        self._lost += lost[-1]
        self._clocks += self._clock_rates * (seconds + lost[-1])
        self._clock_rates += _WANDER * np.sqrt(seconds) * self._rng.normal(size=len(self._clocks))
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
