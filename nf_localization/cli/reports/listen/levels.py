"""The meter: a row for each listening anchor, or else each channel, with its carriers' levels."""

import numpy as np

from nf_localization.cli.reports.tables import table_text
from nf_localization.model import Site
from nf_localization.model.carriers import (
    CarrierPlan,
    anchors_transmit,
    carrier_plan,
    channels_of,
    coils_of,
    has_carriers,
)
from nf_localization.receiver.samples.meter import Meter
from nf_localization.receiver.samples.spectrum import Spectrum

_USUAL_CARRIER = 0.4  # of the sample rate. The noise is shown there while the site has no carriers.


class Levels:
    def __init__(self, site: Site, agent_id: str, by_anchors: bool) -> None:
        """`by_anchors` says that the anchors are to transmit, even if they have no carriers yet."""
        self.by_anchors = by_anchors or anchors_transmit(site)
        ids = [agent_id] if agent_id else [agent.id for agent in site.agents] or [""]
        self.site = site = site.of_agent(ids[0])
        if self.by_anchors:
            ids, self._names = ids[:1], site.channels
            self.inputs = np.tile(channels_of(coils_of(site.body)), len(site.ids))
            """That of each row."""
        else:
            self._names, self.inputs = site.ids, channels_of(site.anchors)
        self._plans: list[CarrierPlan] = []
        self._table: dict[str, np.ndarray] = {}  # under each heading, the carrier of each row
        if has_carriers(site) and self.by_anchors == anchors_transmit(site):
            plans = [carrier_plan(site.of_agent(id_)) for id_ in ids]
            self._plans = [own for plan in plans for own in plan.by_clock()]
            if self.by_anchors:
                self._table = {"Carrier": site.per_channel("frequency")}
            else:
                self._table = {
                    p.clocks[0]: p.frequencies.repeat(len(site.ids)) for p in self._plans
                }

    @property
    def carriers(self) -> np.ndarray:
        """In the order of the site file."""
        return np.array(list(dict.fromkeys(f for own in self._table.values() for f in own)))

    def heard(self, spectrum: Spectrum) -> dict[float, float]:
        """Where each carrier really is, if those of its clock can be heard."""
        errors = [(p.frequencies, spectrum.find(p.frequencies, p.neighbours)) for p in self._plans]
        return {f: f * (1 + error) for own, error in errors if error is not None for f in own}

    def text(self, meter: Meter) -> str:
        if not (spectrum := meter.spectrum):
            return "Waiting for samples."
        carriers, heard = self.carriers, self.heard(spectrum)
        carriers = carriers if len(carriers) else np.array([_USUAL_CARRIER * meter.rate])
        noise = spectrum.noise_std(spectrum.floor(carriers.min(), carriers.max()))
        rows = []
        for number in np.flatnonzero(self.inputs < meter.channels):
            input_, own = self.inputs[number], [each[number] for each in self._table.values()]
            levels = [
                _decibels(spectrum.level(heard[f])[input_]) if f in heard else "none" for f in own
            ]
            levels += [_decibels(noise[input_]), _decibels(meter.peaks[input_])]
            levels = levels if meter.peaks[input_] else ["silent"] * len(levels)
            clipped = str(meter.clipped[input_])
            rows.append([self._names[number], str(input_ + 1), *levels, clipped])
        names = ["Carrier"] if len(self._table) == 1 else list(self._table)
        table = table_text(["Anchor", "Input", *names, "Noise", "Peak", "Clipped samples"], *rows)
        lacking = f" The site needs {self.inputs.max() + 1} inputs, but there are {meter.channels}."
        heading = f"Levels in dB of full scale, at {meter.rate} samples a second."
        return f"{heading}{lacking * (len(rows) < len(self.inputs))}\n\n{table}"


def _decibels(amplitude: float) -> str:
    return f"{20 * np.log10(max(amplitude, 1e-15)):.1f}"
