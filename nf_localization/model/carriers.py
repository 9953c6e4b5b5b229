"""Who transmits which carrier, and who listens on which input of a sound card.

Two coils couple alike both ways, so one site serves two systems. If its anchors have a `frequency`,
they transmit, and each coil of an agent listens on one input. Otherwise the anchors listen, one
input each, and each coil transmits.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from nf_localization.model.agent import AgentCoil
from nf_localization.model.errors import InputError
from nf_localization.model.site import Agent, Anchor, Site

FRAME_RATE = 50
"""Frames a second. A site's `noise_std` is that of one such interval of samples."""
SAMPLE_RATES = (44_100, 48_000, 88_200, 96_000, 176_400, 192_000)
LOWEST_RATE, HIGHEST_RATE = 8_000, 384_000
MOST_CHANNELS = MOST_CARRIERS = 64  # as many as MADI carries
LOWEST_CARRIER = 1000.0  # Hz. Below it are the strong harmonics of the mains.
LEAST_SPACING = 125.0  # Hz. From there on, the lock-in's window rejects a neighbour by 140 dB.
_USABLE_BAND = 0.48  # of the sample rate, which keeps a carrier well apart from its alias
_FLAT_BAND = 0.45  # of the sample rate, up to which a converter's filter passes everything

Coil = Anchor | Agent | AgentCoil


@dataclass(frozen=True, eq=False)
class CarrierPlan:
    """What one agent's receiver demodulates: a table of `inputs` by `frequencies`.

    Inputs count from 0. `columns` is that table, with each entry's place in a frame. Carriers with
    the same one of the `clocks` come from one oscillator. `neighbours` are all other carriers.
    """

    inputs: np.ndarray
    frequencies: np.ndarray
    neighbours: np.ndarray
    columns: np.ndarray
    clocks: np.ndarray
    anchors_transmit: bool

    def by_clock(self) -> list["CarrierPlan"]:
        masks = (self.clocks == clock for clock in dict.fromkeys(self.clocks.tolist()))
        return [
            replace(
                self,
                frequencies=self.frequencies[own],
                neighbours=np.append(self.neighbours, self.frequencies[~own]),
                columns=self.columns[:, own],
                clocks=self.clocks[own],
            )
            for own in masks
        ]


def carrier_plan(site: Site) -> CarrierPlan:
    """For the site's chosen or only agent."""
    coils, carriers = coils_of(site.agent()), carriers_of(site)
    columns = np.arange(len(site.channels)).reshape(len(site.ids), -1)
    if anchors_transmit(site):
        clocks = np.array([anchor.clock for anchor in site.anchors])
        return CarrierPlan(channels_of(coils), carriers, np.empty(0), columns.T, clocks, True)
    clocks = np.array([coil.id for coil in coils])
    own = np.isin([coil.id for coil in agents_coils(site)], clocks)
    inputs = channels_of(site.anchors)
    return CarrierPlan(inputs, carriers[own], carriers[~own], columns, clocks, False)


def anchors_transmit(site: Site) -> bool:
    return any(anchor.frequency for anchor in site.anchors)


def has_carriers(site: Site) -> bool:
    return bool(site.frequency) or any(coil.frequency for coil in transmitters_of(site))


def agents_of(site: Site) -> tuple[Agent, ...]:
    return site.agents or (site.agent(),)


def coils_of(agent: Agent) -> Sequence[Agent | AgentCoil]:
    """They are named like `tool/u`. An agent of one coil stands for that coil."""
    if len(agent.coils) == 1:
        return [agent]
    return [replace(coil, id=f"{agent.id}/{coil.id}") for coil in agent.coils]


def agents_coils(site: Site) -> list[Agent | AgentCoil]:
    return [coil for agent in agents_of(site) for coil in coils_of(agent)]


def with_agents_carriers(site: Site, carriers: Iterable[float | None]) -> Site:
    """With the next of the `carriers` for each coil of the agents that the site lists."""
    left = iter(carriers)
    tuned = [[replace(coil, frequency=next(left)) for coil in a.coils] for a in site.agents]
    pairs = zip(site.agents, map(tuple, tuned), strict=True)
    return replace(site, agents=tuple(replace(a, frequency=None, coils=own) for a, own in pairs))


def transmitters_of(site: Site) -> Sequence[Coil]:
    return site.anchors if anchors_transmit(site) else agents_coils(site)


def carriers_of(site: Site) -> np.ndarray:
    """The nominal frequency of each of the `transmitters_of` the site, Hz."""
    if anchors_transmit(site) and any(coil.frequency for coil in agents_coils(site)):
        raise InputError("both anchors and agents have a `frequency`; only one side may transmit")
    default = None if anchors_transmit(site) else site.frequency
    named = [(coil.frequency or default or 0.0, _name(coil)) for coil in transmitters_of(site)]
    if len(named) > MOST_CARRIERS:
        raise InputError(f"a sound card can serve {MOST_CARRIERS} carriers, not {len(named)}")
    for frequency, name in named:
        if not frequency:
            raise InputError(
                f"{name} has no carrier; in the site file, give a `frequency` to every agent or "
                "each of its coils, or to every anchor if the anchors transmit"
            )
        if not LOWEST_CARRIER <= frequency <= _USABLE_BAND * HIGHEST_RATE:
            raise InputError(
                f"{name} has a carrier of {frequency:g} Hz, but a sound card serves only "
                f"{LOWEST_CARRIER:g} to {_USABLE_BAND * HIGHEST_RATE:g} Hz"
            )
    for (low, first), (high, second) in pairwise(sorted(named)):
        if high - low < LEAST_SPACING:
            raise InputError(
                f"the carriers of {first} and {second} are {high - low:g} Hz apart; "
                f"give them at least {LEAST_SPACING:g} Hz"
            )
    return np.array([frequency for frequency, _ in named], float)


def channels_of(coils: Sequence[Coil]) -> np.ndarray:
    """The inputs or outputs of coils that share a sound card, counted from 0."""
    owners: dict[int, str] = {}
    for place, coil in enumerate(coils, 1):
        channel = coil.channel or place
        if channel > MOST_CHANNELS:
            raise InputError(
                f"{_name(coil)} is on channel {channel}, but at most {MOST_CHANNELS} are served"
            )
        if channel in owners:
            raise InputError(
                f"{owners[channel]} and {_name(coil)} are both on channel {channel}; "
                "give each its own `channel`"
            )
        owners[channel] = _name(coil)
    return np.array(list(owners)) - 1


def preferred_rates(carriers: np.ndarray) -> list[int]:
    """The usual sample rates that can hold these carriers, with the most suitable first."""
    usable = [
        rate for rate in (*SAMPLE_RATES, HIGHEST_RATE) if carriers.max() <= _USABLE_BAND * rate
    ]
    return sorted(usable, key=lambda rate: (carriers.max() > _FLAT_BAND * rate, rate % 48_000 > 0))


def rates_for(carriers: np.ndarray, chosen: int) -> list[int]:
    """The one sample rate that a user has chosen, or the preferred ones for 0."""
    if chosen:
        check_rate(chosen, carriers)
    return [chosen] if chosen else preferred_rates(carriers)


def check_rate(rate: float, carriers: np.ndarray) -> None:
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise InputError(
            f"the sample rate must be from {LOWEST_RATE} to {HIGHEST_RATE} Hz, not {rate:.0f}"
        )
    if carriers.max() > _USABLE_BAND * rate:
        raise InputError(
            f"a sample rate of {rate:.0f} Hz is too low for the carrier at {carriers.max():g} Hz; "
            f"use {preferred_rates(carriers)[0]} Hz"
        )


def _name(coil: Coil) -> str:
    kind = {Anchor: "anchor", Agent: "agent", AgentCoil: "coil"}[type(coil)]
    return "the agent" if coil.id == "agent" else f"{kind} {coil.id}"
