"""Who transmits which carrier, and who listens on which input of a sound card.

Two coils couple alike both ways, so one site serves two systems. If its anchors have a `frequency`,
they transmit, and each agent listens on one input. Otherwise the anchors listen, one input each,
and each agent transmits.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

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


@dataclass(frozen=True, eq=False)
class CarrierPlan:
    """What one agent's receiver demodulates: a table of `inputs` by `frequencies`.

    One of the two has a single entry, and the other one for each anchor, in site order. Inputs
    count from 0. `neighbours` are the carriers of the other agents.
    """

    inputs: np.ndarray
    frequencies: np.ndarray
    neighbours: np.ndarray

    @property
    def anchors_transmit(self) -> bool:
        return len(self.frequencies) > 1


def carrier_plan(site: Site, agent_id: str = "") -> CarrierPlan:
    agent, carriers = site.agent(agent_id), carriers_of(site)
    if anchors_transmit(site):
        return CarrierPlan(channels_of([agent]), carriers, np.empty(0))
    own = agents_of(site).index(agent)
    return CarrierPlan(channels_of(site.anchors), carriers[[own]], np.delete(carriers, own))


def anchors_transmit(site: Site) -> bool:
    return any(anchor.frequency for anchor in site.anchors)


def has_carriers(site: Site) -> bool:
    return bool(site.frequency) or any(coil.frequency for coil in transmitters_of(site))


def agents_of(site: Site) -> tuple[Agent, ...]:
    return site.agents or (site.agent(),)


def transmitters_of(site: Site) -> Sequence[Anchor | Agent]:
    return site.anchors if anchors_transmit(site) else agents_of(site)


def carriers_of(site: Site) -> np.ndarray:
    """The nominal frequency of each of the `transmitters_of` the site, Hz."""
    if anchors_transmit(site) and any(agent.frequency for agent in site.agents):
        raise InputError("both anchors and agents have a `frequency`; only one side may transmit")
    default = None if anchors_transmit(site) else site.frequency
    named = [(coil.frequency or default or 0.0, _name(coil)) for coil in transmitters_of(site)]
    if len(named) > MOST_CARRIERS:
        raise InputError(f"a sound card can serve {MOST_CARRIERS} carriers, not {len(named)}")
    for frequency, name in named:
        if not frequency:
            raise InputError(
                f"{name} has no carrier; in the site file, give a `frequency` to every agent, or "
                "to every anchor if the anchors transmit"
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


def channels_of(coils: Sequence[Anchor | Agent]) -> np.ndarray:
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


def _name(coil: Anchor | Agent) -> str:
    return "the agent" if coil.id == "agent" else f"{type(coil).__name__.lower()} {coil.id}"
