"""What the room's noise means for a site: its accuracy now, and with better carriers."""

from dataclasses import replace
from itertools import repeat

import numpy as np
from scipy.ndimage import maximum_filter1d

from nf_localization.cli.reports.figures import new_figure, save_figure
from nf_localization.cli.reports.listen.levels import Levels
from nf_localization.cli.reports.tables import table_text
from nf_localization.cli.reports.units import length_text
from nf_localization.formats.streams import FilePath
from nf_localization.model import InputError, Site, position_error_bound
from nf_localization.model.carriers import agents_coils, with_agents_carriers
from nf_localization.planning import carriers as choice
from nf_localization.planning.forecasts import percentile
from nf_localization.receiver.samples.meter import Meter
from nf_localization.simulation import random_poses

_POSES = 2000
_COLOURS = ["steelblue", "orange", "green", "red", "purple", "brown", "pink", "grey", "olive"]
_COLOURS += ["cyan", "navy", "gold", "lime", "maroon", "teal", "magenta"]
_DRIFT = 200.0  # Hz on either side by which a tone may wander, or a clock be off
_SILENT = 1e-11  # less noise than any converter has


class Survey:
    """An anchor whose input is missing, silent or bare is given the typical noise of the others."""

    def __init__(self, levels: Levels, meter: Meter, only_input: int | None) -> None:
        """All inputs but `only_input`, which counts from 1, are bare: they have no coil yet."""
        self._levels, self._meter = levels, meter
        if not meter.spectrum:
            raise InputError("there are too few samples; a survey needs a second or more")
        noises = meter.survey()
        is_live = np.median(noises, axis=1) > _SILENT
        wired = [only_input - 1] if only_input else np.unique(levels.inputs).tolist()
        self._inputs = [n for n in wired if n < len(noises) and is_live[n]]
        if not self._inputs:
            raise InputError(
                f"the site's inputs are silent, or not among the {meter.channels} that there are; "
                "check the mixer's capture switches, and each `channel`"
            )
        typical = np.median(noises[self._inputs], axis=0)
        self._noises = np.array(
            [noises[n] if n in self._inputs else typical for n in levels.inputs]
        )
        self._are_on = bool(levels.heard(meter.spectrum))
        site, width = levels.site, 1 + 2 * round(_DRIFT / choice.STEP)
        loudest = maximum_filter1d(np.sqrt(np.mean(self._noises**2, axis=0)), width)
        count = len(site.anchors if levels.by_anchors else agents_coils(site))
        spacing = choice.ONE_CLOCK_SPACING if levels.by_anchors else choice.OWN_CLOCKS_SPACING
        self.suggested = choice.choose_carriers(loudest, meter.rate, count, spacing)

    def site(self) -> Site:
        """With the suggested carriers, and the noise that they meet."""
        site, carriers = self._with_noise(self.suggested), self.suggested.tolist()
        if self._levels.by_anchors:
            anchors = [replace(a, frequency=f) for a, f in zip(site.anchors, carriers, strict=True)]
            site = with_agents_carriers(site, repeat(None))
            site = replace(
                site, anchors=tuple(anchors), frequency=site.frequency if site.radiation else None
            )
        elif site.agents:
            site = with_agents_carriers(site, carriers)
        else:
            site = replace(site, frequency=carriers[0])
        return replace(site, amplitudes="iq") if site.amplitudes == "signed" else site

    def text(self) -> str:
        levels, sites = self._levels, {"As the site file says": self._levels.site}
        if len(levels.carriers) and not self._are_on:
            sites["Measured, at its carriers"] = self._with_noise(levels.carriers)
        sites["Measured, at the suggested ones"] = self._with_noise(self.suggested)
        poses = random_poses(levels.site, _POSES, np.random.default_rng(0))
        rows = []
        for name, site in sites.items():
            bounds = position_error_bound(site, *poses)
            lengths = (length_text(float(percentile(bounds, rank))) for rank in (50, 95))
            rows.append([name, f"{np.median(site.stacked('noise_std')):.2g}", *lengths])
        lines = [
            f"The noise of {self._meter.seconds:.3g} s of samples, and the position error bound "
            "that it allows with the site's gain:\n",
            table_text(["Noise", "noise_std", "median", "95%"], *rows),
            f"\nSuggested carriers: {', '.join(f'{f:g}' for f in self.suggested)} Hz.",
        ]
        if len(self.suggested) > 2:
            gap = choice.nearest_product(self.suggested)
            lines.append(f"Their nearest intermodulation product is {gap:g} Hz from a carrier.")
        if self._are_on:
            lines.append(
                "There is a tone at the site's carriers, which the suggestion avoids. If it is "
                "from your transmitters, switch them off to survey the room."
            )
        return "\n".join(lines)

    def save_plot(self, path: FilePath) -> None:
        figure = new_figure(10, 4.5)
        axes, levels = figure.subplots(), self._levels
        axes.set_prop_cycle(color=_COLOURS)
        for input_ in self._inputs:
            noise = 20 * np.log10(self._noises[levels.inputs == input_][0])
            label = f"input {input_ + 1}" if len(self._inputs) <= len(_COLOURS) else None
            axes.plot(self._meter.frequencies / 1e3, noise, lw=0.7, label=label)
        claimed = 20 * np.log10(np.median(levels.site.stacked("noise_std")))
        axes.axhline(claimed, color="0.2", ls="--", lw=1, label="the site's noise_std")
        marks = [
            (levels.carriers, "0.2", "v", "its carriers"),
            (self.suggested, "g", "^", "suggested"),
        ]
        for (carriers, colour, marker, label), height in zip(marks, (0.97, 0.03), strict=True):
            if len(carriers):
                places, edge = (carriers / 1e3, 0 * carriers + height), axes.get_xaxis_transform()
                axes.plot(*places, marker, color=colour, label=label, transform=edge)
        axes.set(xlabel="frequency, kHz", ylabel="noise of a frame, dB of full scale")
        axes.set_xlim(0, self._meter.rate / 2e3)
        axes.margins(y=0.1)
        axes.grid(alpha=0.3)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
        save_figure(figure, path)

    def _with_noise(self, carriers: np.ndarray) -> Site:
        """Each anchor gets its worst noise, of all agents and coils."""
        site = self._levels.site
        noises = self._noises[:, np.rint(carriers / choice.STEP).astype(int)]
        noises = noises.reshape(len(site.ids), -1, len(carriers)).max(axis=1)
        stds = np.diag(noises) if self._levels.by_anchors else noises.max(axis=1)
        pairs = zip(site.anchors, stds, strict=True)
        return replace(
            site, anchors=tuple(replace(a, noise_std=float(f"{s:.3g}")) for a, s in pairs)
        )
