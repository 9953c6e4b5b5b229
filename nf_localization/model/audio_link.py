"""The link budget of two round coils and a sound card.

The transmitting coil is tuned with a series capacitor. The listening coil is not tuned, and the
input does not load it. Currents, voltages and amplitudes are peak values.
"""

import math
from dataclasses import dataclass

from nf_localization.model.carriers import FRAME_RATE
from nf_localization.model.link_budget import BOLTZMANN
from nf_localization.model.settings import Settings, setting

_MU_0 = 4e-7 * math.pi
_COPPER = 1.72e-8  # Ω m
_PACKING = 0.7  # the share of a winding's cross-section that is copper
_TEMPERATURE = 300.0
CABLE_CAPACITANCE = 1e-9  # F: some 10 m of microphone cable
PUBLIC_LIMIT = 27e-6  # T rms from 3 kHz to 10 MHz: ICNIRP's reference level of 2010


@dataclass(frozen=True)
class Coil:
    """A bundle of turns of solid copper wire. Lengths are in m."""

    diameter: float
    turns: int
    wire: float

    @property
    def turn_area(self) -> float:
        return self.turns * math.pi * self.diameter**2 / 4

    @property
    def resistance(self) -> float:
        """At DC. Eddy currents in neighbouring turns add to it, the more the thicker the wire."""
        return _COPPER * self.turns * self.diameter * 4 / self.wire**2

    @property
    def inductance(self) -> float:
        radius, bundle = self.diameter / 2, self.wire / 2 * math.sqrt(self.turns / _PACKING)
        return _MU_0 * self.turns**2 * radius * (math.log(8 * radius / min(bundle, radius)) - 1.75)

    @property
    def resonance(self) -> float:
        """With its cable, Hz."""
        return 1 / (2 * math.pi * math.sqrt(self.inductance * CABLE_CAPACITANCE))


@dataclass(frozen=True, kw_only=True)
class AudioLink(Settings):
    transmit_diameter: float = setting(
        0.0,
        "That of a transmitting coil for a sound card, m. With it, the gain and the noise follow "
        "from the next options.",
        limits=(0, 10),
    )
    transmit_turns: int = setting(50, "Its turns.", limits=(1, 10_000))
    transmit_power: float = setting(0.5, "The heat in that coil, W.", limits=(1e-9, 1000))
    listen_diameter: float = setting(0.3, "That of a listening coil, m.", limits=(0.001, 10))
    listen_turns: int = setting(20, "Its turns.", limits=(1, 10_000))
    wire_diameter: float = setting(0.0005, "That of their copper wire, m.", limits=(1e-5, 0.005))
    ambient_noise: float = setting(
        1.0, "The building's magnetic noise near the carriers, pT/√Hz.", limits=(0, 1e6)
    )
    input_noise: float = setting(3.0, "The noise of an input, nV/√Hz.", limits=(0, 1e6))
    input_range: float = setting(0.5, "The peak at which an input clips, V.", limits=(1e-6, 100))

    @property
    def transmitter(self) -> Coil:
        return Coil(self.transmit_diameter, self.transmit_turns, self.wire_diameter)

    @property
    def listener(self) -> Coil:
        return Coil(self.listen_diameter, self.listen_turns, self.wire_diameter)

    @property
    def current(self) -> float:
        return math.sqrt(2 * self.transmit_power / self.transmitter.resistance)

    @property
    def field_at_1_m(self) -> float:
        """On the axis of a dipole of the same moment, T."""
        return _MU_0 * self.current * self.transmitter.turn_area / (2 * math.pi)

    @property
    def safe_distance(self) -> float:
        """From the winding, beyond which the field is below `PUBLIC_LIMIT` in every direction.

        At any distance from the winding, the field is at most π times that of a straight bundle,
        and at most that of the dipole on its axis.
        """
        limit = math.sqrt(2) * PUBLIC_LIMIT
        straight = _MU_0 * self.current * self.transmit_turns / (2 * math.pi * limit)
        return min(math.pi * straight, (self.field_at_1_m / limit) ** (1 / 3))

    def reactance(self, frequency: float) -> float:
        return 2 * math.pi * frequency * self.transmitter.inductance

    def capacitance(self, frequency: float) -> float:
        return 1 / (2 * math.pi * frequency * self.reactance(frequency))

    def gain(self, frequency: float) -> float:
        return self._volts_a_tesla(frequency) * self.field_at_1_m / self.input_range

    def noise_std(self, frequency: float) -> float:
        ambient = self._volts_a_tesla(frequency) * self.ambient_noise * 1e-12
        thermal = math.sqrt(4 * BOLTZMANN * _TEMPERATURE * self.listener.resistance)
        density = math.hypot(ambient, thermal, self.input_noise * 1e-9)
        return density * math.sqrt(FRAME_RATE) / self.input_range

    def _volts_a_tesla(self, frequency: float) -> float:
        return 2 * math.pi * frequency * self.listener.turn_area
