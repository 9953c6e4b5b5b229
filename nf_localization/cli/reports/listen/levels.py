"""The meter: a row for each anchor, and a level for each carrier that it has to do with."""

import numpy as np

from nf_localization.cli.reports.tables import table_text
from nf_localization.model import Site
from nf_localization.model.carriers import (
    CarrierPlan,
    agents_of,
    anchors_transmit,
    carrier_plan,
    channels_of,
    has_carriers,
)
from nf_localization.receiver.samples.meter import Meter
from nf_localization.receiver.samples.spectrum import Spectrum

_USUAL_CARRIER = 0.4  # of the sample rate. The noise is shown there while the site has no carriers.


class Levels:
    def __init__(self, site: Site, agent_id: str, by_anchors: bool) -> None:
        """`by_anchors` says that the anchors are to transmit, even if they have no carriers yet."""
        self.site, self.by_anchors = site, by_anchors or anchors_transmit(site)
        agents = [site.agent(agent_id)] if agent_id else list(agents_of(site))
        agents = agents[:1] if self.by_anchors else agents
        inputs = channels_of(agents if self.by_anchors else site.anchors)
        self.inputs = np.broadcast_to(inputs, len(site.ids))
        """That of each anchor."""
        self.plans: dict[str, CarrierPlan] = {}
        if has_carriers(site) and self.by_anchors == anchors_transmit(site):
            self.plans = {a.id: carrier_plan(site, a.id * bool(site.agents)) for a in agents}

    @property
    def carriers(self) -> np.ndarray:
        return np.array([f for plan in self.plans.values() for f in plan.frequencies])

    def heard(self, spectrum: Spectrum) -> dict[str, np.ndarray]:
        """Where the carriers really are, for each agent whose carriers can be heard."""
        errors = {id_: spectrum.find(p.frequencies, p.neighbours) for id_, p in self.plans.items()}
        return {
            id_: self.plans[id_].frequencies * (1 + e) for id_, e in errors.items() if e is not None
        }

    def text(self, meter: Meter) -> str:
        if not (spectrum := meter.spectrum):
            return "Waiting for samples."
        carriers, heard = self.carriers, self.heard(spectrum)
        carriers = carriers if len(carriers) else np.array([_USUAL_CARRIER * meter.rate])
        noise = spectrum.noise_std(spectrum.floor(carriers.min(), carriers.max()))
        rows = []
        for number in np.flatnonzero(self.inputs < meter.channels):
            input_, own = self.inputs[number], number * self.by_anchors
            levels = [
                _decibels(spectrum.level(heard[id_][own])[input_]) if id_ in heard else "none"
                for id_ in self.plans
            ]
            levels += [_decibels(noise[input_]), _decibels(meter.peaks[input_])]
            levels = levels if meter.peaks[input_] else ["silent"] * len(levels)
            clipped = str(meter.clipped[input_])
            rows.append([self.site.ids[number], str(input_ + 1), *levels, clipped])
        names = ["Carrier"] if len(self.plans) == 1 else list(self.plans)
        table = table_text(["Anchor", "Input", *names, "Noise", "Peak", "Clipped samples"], *rows)
        lacking = f" The site needs {self.inputs.max() + 1} inputs, but there are {meter.channels}."
        heading = f"Levels in dB of full scale, at {meter.rate} samples a second."
        return f"{heading}{lacking * (len(rows) < len(self.inputs))}\n\n{table}"


def _decibels(amplitude: float) -> str:
    return f"{20 * np.log10(max(amplitude, 1e-15)):.1f}"
