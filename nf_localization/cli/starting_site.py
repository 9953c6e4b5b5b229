"""The site that a plan starts from: a file, or an empty room with anchors laid out in it."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from nf_localization.formats import load_site
from nf_localization.formats.sites.example import example_site_path
from nf_localization.model import InputError, Site
from nf_localization.model.audio_link import AudioLink
from nf_localization.model.carriers import anchors_transmit, carriers_of, has_carriers
from nf_localization.model.site import without_learnt_field
from nf_localization.planning.layouts import copies, regular_layout, warn_of_lost_field
from nf_localization.planning.settings import PlanSettings
from nf_localization.planning.surfaces import Room

_USUAL_CARRIER = 19_000.0  # Hz: few can hear it, and any sound card passes it
_SIDES = (1e-4, 1e4)  # m


def starting_site(
    site_path: str | None,
    sides: tuple[float, float, float] | None,
    surfaces: Collection[str],
    settings: PlanSettings,
) -> Site:
    if (site_path is None) == (sides is None):
        raise InputError("give either a SITE file or the size of a room, as in --room 8 6 3")
    site = load_site(site_path or example_site_path())
    if sides is None:
        room = Room.around(site, surfaces, settings.margin)
    else:
        room = Room(_box(sides), surfaces, settings.margin)
        site = replace(site, bounds=room.box)
    if sides or settings.anchors:
        site = _laid_out(site, settings.anchors or len(site.anchors), room)
    anchors = tuple(
        replace(
            anchor,
            gain=settings.gain or anchor.gain,
            noise_std=settings.noise_std or anchor.noise_std,
        )
        for anchor in site.anchors
    )
    return replace(site, anchors=anchors)


def with_coils(site: Site, link: AudioLink, settings: PlanSettings) -> Site:
    """The site with the gain and noise of these coils, at its carriers or else at a usual one."""
    if not link.transmit_diameter:
        raise InputError("the link budget needs --transmit-diameter, in m")
    if settings.gain:
        raise InputError("give either --gain, or the coils from which it follows")
    if not has_carriers(site):
        site = replace(site, frequency=_USUAL_CARRIER)
    carriers = carriers_of(site)
    carriers = carriers if anchors_transmit(site) else np.full(len(site.ids), carriers.mean())
    anchors = tuple(
        replace(
            anchor,
            gain=float(f"{link.gain(carrier):.3g}"),
            noise_std=settings.noise_std or float(f"{link.noise_std(carrier):.3g}"),
        )
        for anchor, carrier in zip(site.anchors, carriers, strict=True)
    )
    amplitudes = "iq" if site.amplitudes == "signed" else site.amplitudes
    return replace(site, anchors=anchors, amplitudes=amplitudes)


def _box(sides: tuple[float, float, float]) -> np.ndarray:
    if not all(_SIDES[0] <= side <= _SIDES[1] for side in sides):
        given = " ".join(f"{side:g}" for side in sides)
        raise InputError(
            f"--room must be three lengths from {_SIDES[0]:g} to {_SIDES[1]:g} m, not {given}"
        )
    return np.array([(0, 0, 0), sides])


def _laid_out(site: Site, count: int, room: Room) -> Site:
    warn_of_lost_field(site)
    site = without_learnt_field(site)
    coils = copies(site.anchors[0], count)
    for number, old in enumerate(site.anchors[:count]):
        coils[number] = replace(coils[number], frequency=old.frequency, channel=old.channel)
    site = replace(site, anchors=regular_layout(coils, room))
    if room.is_crowded(site.anchors):
        raise InputError(
            f"{count} anchors, laid out evenly, overlap or are nearer than {room.margin:.3g} m; "
            "take fewer, more surfaces, or a smaller --margin"
        )
    return site
