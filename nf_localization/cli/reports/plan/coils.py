"""What `plan` says about the coils of a sound card."""

import warnings

import numpy as np

from nf_localization.cli.reports.tables import table_text
from nf_localization.cli.reports.units import length_text
from nf_localization.model import InputWarning, Site
from nf_localization.model.audio_link import PUBLIC_LIMIT, AudioLink
from nf_localization.model.carriers import carriers_of, transmitters_of

_BELOW_RESONANCE = 5  # at a fifth of its resonance, a coil's gain is 4% too high


def coils_text(link: AudioLink, site: Site) -> str:
    coil, carriers = link.transmitter, carriers_of(site)
    rows = [
        [
            transmitter.id,
            f"{frequency:g} Hz",
            f"{1e9 * link.capacitance(frequency):.3g} nF",
            f"{link.current * link.reactance(frequency):.3g} V",
            f"{link.reactance(frequency) / coil.resistance:.0f}",
        ]
        for transmitter, frequency in zip(transmitters_of(site), carriers, strict=True)
    ]
    if link.listener.resonance < _BELOW_RESONANCE * carriers.max():
        warnings.warn(
            f"with 10 m of cable, a listening coil resonates at {link.listener.resonance:.0f} Hz, "
            "which is too near the carriers; give it fewer turns",
            InputWarning,
            stacklevel=2,
        )
    clipping = float(np.cbrt(link.gain(carriers.max())))
    return "\n".join(
        [
            f"A transmitting coil has {1e3 * coil.inductance:.3g} mH and {coil.resistance:.3g} "
            f"ohms. Tuned, it takes a peak of {link.current:.2g} A at "
            f"{link.current * coil.resistance:.2g} V.",
            f"Its field may exceed the public limit of {1e6 * PUBLIC_LIMIT:g} microtesla within "
            f"{length_text(link.safe_distance)} of the winding.",
            f"An input may clip when two coils are nearer than {length_text(clipping)}.",
            "",
            table_text(["Coil", "Carrier", "Series capacitor", "Peak across it", "Q"], *rows),
        ]
    )
