"""Fills Numba's cache, so that the processes that start next need not each compile."""

from pathlib import Path

from nf_localization.estimation import Localizer, LocalizerSettings
from nf_localization.formats import load_site
from nf_localization.simulation import Simulator

if __name__ == "__main__":
    site = load_site(Path(__file__).parents[1] / "config" / "reference_room.yaml")
    Localizer(site).locate_many(Simulator(site).take(2).amplitudes)
    Localizer(site, LocalizerSettings(starts=1))
