"""Gain and noise from circuit quantities (the paper's section II and appendix A)."""

import math
from dataclasses import asdict, dataclass

from nf_localization.model.errors import InputError

BOLTZMANN = 1.380649e-23


@dataclass(frozen=True, kw_only=True)
class Circuit:
    """The quantities of the paper's Table I, in SI units but for the noise figure."""

    frequency: float
    transmit_power: float
    agent_area: float
    agent_turns: float
    agent_resistance: float
    anchor_area: float
    anchor_turns: float
    anchor_resistance: float
    bandwidth: float
    noise_figure_db: float
    temperature: float = 300.0
    permeability: float = 4e-7 * math.pi

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if name != "noise_figure_db" and not 0 < value < math.inf:
                raise InputError(f"circuit: {name} must be positive, not {value}")
        if not 0 <= self.noise_figure_db <= 200:
            raise InputError(f"circuit: noise_figure_db must be 0 to 200: {self.noise_figure_db}")

    @property
    def gain(self) -> float:
        """The amplitude of a coaxial link at 1 m, √W: the paper's rho."""
        turn_areas = self.agent_area * self.agent_turns * self.anchor_area * self.anchor_turns
        mutual_inductance = self.permeability * turn_areas / (2 * math.pi)
        loads = 4 * self.agent_resistance * self.anchor_resistance
        reactance = 2 * math.pi * self.frequency * mutual_inductance
        return reactance * math.sqrt(self.transmit_power / loads)

    @property
    def noise_std(self) -> float:
        """The thermal noise of one reading, √W: the paper's sigma."""
        noise_factor = 10 ** (self.noise_figure_db / 10)
        return math.sqrt(BOLTZMANN * self.temperature * noise_factor * self.bandwidth)


PAPER_CIRCUIT = Circuit(
    frequency=13.56e6,
    transmit_power=0.01,
    agent_area=0.050 * 0.035,
    agent_turns=4,
    agent_resistance=4,
    anchor_area=0.150 * 0.100,
    anchor_turns=50,
    anchor_resistance=17,
    bandwidth=500,
    noise_figure_db=8,
)
