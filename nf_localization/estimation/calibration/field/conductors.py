"""Proposes planes behind the six sides of the room, and a floor that absorbs."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from nf_localization.estimation.calibration.room import Room
from nf_localization.estimation.explanations.hypothesis import Fit
from nf_localization.estimation.explanations.proposals.cables import Cables
from nf_localization.estimation.explanations.trial import ROUGH
from nf_localization.model import InputError, Plane, Site

# Depths in spacings of the anchors, 3 times apart, and strengths of a mesh and of iron.
_GUESSES = ((0.07, 0.9), (0.02, 0.9), (0.2, 0.9), (0.07, -0.6))
_SIDES = list(product((2, 0, 1), (0, 1)))  # the direction across each, and its end of the room
_TOGETHER = [_SIDES[:2], _SIDES[2:]]  # slabs or walls may help only all at once
_LAYERS = np.array([0, 0.05, 0.15, 0.4, 1])  # depths in spacings of the anchors, 2.5 times apart


def more_planes(room: Room, fit: Fit) -> Iterator[Fit]:
    """The guesses for the likeliest sides, and the best of them with the wiring it suggests."""
    hypothesis = fit.hypothesis
    if fit.is_sound or not (choices := list(_with_more_planes(hypothesis.site, room))):
        return
    sample = hypothesis.on_a_sample(max(60, len(hypothesis.order)))
    best = min(
        choices, key=lambda sites: min(Fit(sample.with_site(s)).shape_error() for s in sites)
    )
    yield from (rivals := [Fit(hypothesis.with_site(site)) for site in best])
    likeliest = min(rivals, key=lambda each: each.losses[hypothesis.training].mean())
    yield Cables(cover_the_site=True).rewired(likeliest)


def with_lossy_floor(site: Site, room: Room) -> Site | None:
    """With layers in the place of its floor, unless it has some or walls forbid that floor.

    They start as a thin sheet, which reflects a field of wave number k by 1 / (1 - jkL). Its length
    L is a third of a spacing, at which real and imaginary parts are alike in the room.
    """
    numbers = np.geomspace(0.5, 20, 20)  # per spacing
    decays = np.exp(-2 * np.outer(numbers, _LAYERS))
    strengths = np.linalg.pinv(decays, 0.02) @ (1 / (1 - 1j * numbers / 3))
    layers = np.column_stack([_LAYERS * room.spacing, strengths.real, strengths.imag])
    floor = replace(_behind(room, 2, 0, _LAYERS[1] / 2, 0.0), layers=layers)
    try:
        others = [plane for plane in site.planes if plane.normal[2] < 0.5 or len(plane.layers)]
        return replace(site, planes=(floor, *others))
    except InputError:
        return None


def without_losses(site: Site) -> Site | None:
    """With a plain conductor in the place of each plane's layers, if they hardly absorb."""
    if abs(absorption(site)) > ROUGH or not any(len(plane.layers) for plane in site.planes):
        return None
    return replace(
        site,
        planes=tuple(
            Plane(p.point, p.normal, _GUESSES[0][1]) if len(p.layers) else p for p in site.planes
        ),
    )


def absorption(site: Site) -> float:
    """The imaginary part of what the layers reflect of a field whose period is the site's size."""
    layers = np.vstack([np.empty((0, 3)), *(plane.layers for plane in site.planes)])
    return float(layers[:, 2] @ np.exp(-4 * np.pi * layers[:, 0] / site.size))


def _with_more_planes(site: Site, room: Room) -> Iterator[list[Site]]:
    """For each choice of sides, a site for each guess."""
    for sides in [*([side] for side in _SIDES), *_TOGETHER]:
        guesses = [[_behind(room, *side, *guess) for side in sides] for guess in _GUESSES]
        try:
            yield [replace(site, planes=(*site.planes, *planes)) for planes in guesses]
        except InputError:  # that side has a plane already
            continue


def _behind(room: Room, across: int, end: int, depth: float, strength: float) -> Plane:
    point, normal = room.whole.mean(axis=0), np.eye(3)[across] * (1 - 2 * end) + 0.0
    point[across] = room.whole[end, across]
    return Plane(point - depth * room.spacing * normal, normal, strength)
