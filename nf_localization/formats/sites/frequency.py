"""The carrier's frequency in a site file, whether under its own key or in a `circuit`."""

import math
import warnings
from typing import Any

from nf_localization.formats.sites.yaml_values import Value
from nf_localization.formats.text import FilePath
from nf_localization.model.errors import InputWarning
from nf_localization.model.radiation import highest_frequency
from nf_localization.model.site import Site


def check_frequency(site: Site, circuits: list[Value], path: FilePath) -> None:
    """`circuits` are their `frequency` values. Version 1 lets them differ; the highest counts."""
    for value in circuits:
        if site.frequency and not math.isclose(value.number(), site.frequency, rel_tol=0.01):
            raise value.error(
                f"this circuit has {frequency_text(value.number())} and the site's frequency is "
                f"{frequency_text(site.frequency)}; make them agree, or keep only the circuit's"
            )
    frequency = site.frequency or max((value.number() for value in circuits), default=0)
    parts: list[Any] = [
        *site.anchors,
        *site.agents,
        *(coil for agent in site.agents for coil in agent.coils),
    ]
    frequency = max([frequency, *(part.frequency or 0 for part in parts)])
    if frequency and not site.radiation and frequency > (limit := highest_frequency(site)):
        digit = 10 ** (math.floor(math.log10(limit)) - 1)
        warnings.warn(
            f"{path}: at {frequency_text(frequency)} this site is too large for the near field. "
            "Add `radiation: true` to the site file, or use "
            f"{frequency_text(limit // digit * digit)} or less",
            InputWarning,
            stacklevel=3,
        )


def frequency_text(frequency: float) -> str:
    power = sum(frequency >= step for step in (1e3, 1e6, 1e9))
    return f"{frequency / 1000**power:.4g} {('Hz', 'kHz', 'MHz', 'GHz')[power]}"
