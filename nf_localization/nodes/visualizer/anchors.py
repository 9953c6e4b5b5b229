"""The anchors, as labelled coils in the colour of their health."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial.distance import pdist, squareform
from visualization_msgs.msg import Marker

from nf_localization.model import Anchor, Site
from nf_localization.msg import Fix
from nf_localization.nodes.common.anchor_health import AnchorHealth
from nf_localization.nodes.visualizer import shapes
from nf_localization.nodes.visualizer.labels import Spot, place_labels
from nf_localization.nodes.visualizer.stage import Stage

COLOURS = {
    "faulty": shapes.RED,
    "missing": shapes.VIOLET,
    "large residuals": shapes.YELLOW,
    "silent": shapes.GREY,
    "good": shapes.GREEN,
}
"""Worst first."""


def anchor_health(site: Site, fixes: Sequence[Fix]) -> list[str]:
    """One of `COLOURS` for each anchor, from recent fixes, by the limits of the diagnostics."""
    solved = [fix for fix in fixes if fix.status != Fix.NO_FIX]
    return AnchorHealth(site, solved).states() if solved else ["silent"] * len(site.ids)


def ailing_coils(site: Site, fixes: Sequence[Fix]) -> dict[str, str]:
    """The same for those of the agent's coils that are not good, by their ids."""
    solved = [fix for fix in fixes if fix.status != Fix.NO_FIX and len(site.body.coils) > 1]
    states = AnchorHealth(site, solved).coil_states() if solved else []
    return {
        c.id: state for c, state in zip(site.body.coils, states, strict=False) if state != "good"
    }


class AnchorDrawing:
    """Anchors at one place, like the axes of a magnetometer, share a label."""

    def __init__(self, site: Site, stage: Stage) -> None:
        self._anchors, self._stage = site.anchors, stage
        distances = squareform(pdist(site.stacked("position")))
        together = distances < stage.unit
        leaders = together.argmax(axis=1)
        self._groups = [np.flatnonzero(leaders == leader) for leader in np.unique(leaders)]
        spacing = float(np.median(np.where(together, np.inf, distances).min(axis=1)))
        self._diameter = min(4 * stage.unit, 0.45 * spacing)
        self._text_height = float(np.clip(spacing / 3, 0.65 * stage.text_height, stage.text_height))
        self._places = site.stacked("position")[np.unique(leaders)]
        self._spots = [self._spot(site.anchors[leader]) for leader in np.unique(leaders)]
        self._health: list[str] = []
        self._markers: list[Marker] = []

    def markers(self, health: list[str]) -> list[Marker]:
        if health != self._health:
            self._health, self._markers = health, [self._posts()]
            for anchor, state in zip(self._anchors, health, strict=True):
                self._markers += self._coil(anchor, COLOURS[state])
            self._markers += self._labels()
        return self._markers

    def _coil(self, anchor: Anchor, colour: shapes.Colour) -> Iterator[Marker]:
        if anchor.wire is None:
            yield shapes.ring("coils", anchor.position, anchor.axis, self._diameter, colour)
        else:
            yield shapes.loop("coils", anchor.wire, 0.25 * self._stage.unit, colour)
        yield shapes.arrow("axes", anchor.position, 0.9 * self._diameter * anchor.axis, colour)

    def _labels(self) -> list[Marker]:
        """Labels name the ailments, unless some would then collide."""
        for is_short in (False, True):
            captions = [self._caption(group, is_short) for group in self._groups]
            words = [each for each, _ in captions]
            places, collides = place_labels(self._stage, self._spots, words, self._text_height)
            if not collides:
                break
        return [
            shapes.text("labels", each, place, self._text_height, colour)
            for (each, colour), place in zip(captions, places, strict=True)
        ]

    def _caption(self, group: np.ndarray, is_short: bool) -> tuple[str, shapes.Colour]:
        worst = min((self._health[n] for n in group), key=list(COLOURS).index)
        if worst in ("good", "silent"):
            return self._name(group), shapes.WHITE if worst == "good" else shapes.GREY
        ailing = self._name(np.array([n for n in group if self._health[n] == worst]))
        return ailing if is_short else f"{ailing} {worst}", COLOURS[worst]

    def _spot(self, anchor: Anchor) -> Spot:
        """The label is in front of the coil: beside a ring, and inside a winding."""
        radius = self._diameter / 2 if anchor.wire is None else 0.0
        return Spot(anchor.position + self._diameter * self._stage.back, radius)

    def _name(self, group: np.ndarray) -> str:
        ids = [self._anchors[n].id for n in group]
        is_run = len(group) > 2 and (np.diff(group) == 1).all()
        return f"{ids[0]}-{ids[-1]}" if is_run else " ".join(ids)

    def _posts(self) -> Marker:
        """Lines down to the floor, without which height and distance look the same."""
        ends = [end for top in self._places for end in (top, self._stage.on_floor(top))]
        return shapes.segments(
            "posts", ends, 0.2 * self._stage.unit, shapes.faded(shapes.GREY, 0.25)
        )
