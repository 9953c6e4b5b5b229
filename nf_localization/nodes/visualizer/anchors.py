"""The anchors, as labelled coils in the colour of their health."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial.distance import pdist, squareform
from visualization_msgs.msg import Marker

from nf_localization.model import Anchor, Site
from nf_localization.msg import Fix
from nf_localization.nodes.common.anchor_health import AnchorHealth
from nf_localization.nodes.visualizer import shapes
from nf_localization.nodes.visualizer.stage import Stage

COLOURS = {
    "faulty": shapes.RED,
    "missing": shapes.VIOLET,
    "large residuals": shapes.YELLOW,
    "silent": shapes.GREY,
    "good": shapes.GREEN,
}
"""Worst first."""


def anchor_health(ids: Sequence[str], fixes: Sequence[Fix]) -> list[str]:
    """One of `COLOURS` for each anchor, from recent fixes, by the limits of the diagnostics."""
    solved = [fix for fix in fixes if fix.status != Fix.NO_FIX]
    return AnchorHealth(ids, solved).states() if solved else ["silent"] * len(ids)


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

    def _labels(self) -> Iterator[Marker]:
        for group, place, lift in zip(self._groups, self._places, self._lifts(), strict=True):
            words, height, colour = self._caption(group)
            place = place + lift * self._stage.up + self._diameter * self._stage.back
            yield shapes.text("labels", words, place, height, colour)

    def _lifts(self) -> Iterator[float]:
        """Inside a winding. Above a ring, or below where that would run into an earlier label."""
        spots, height = self._stage.on_screen(self._places), self._text_height
        above: list[int] = []
        for n, group in enumerate(self._groups):
            size = height * np.array([0.48 * len(self._name(group)), 1])
            if self._anchors[group[0]].wire is not None:
                yield -0.45 * height
            elif (abs(spots[above] - spots[n]) < size).all(axis=1).any():
                yield -0.6 * (self._diameter + height)
            else:
                above.append(n)
                yield 0.6 * (self._diameter + height)

    def _caption(self, group: np.ndarray) -> tuple[str, float, shapes.Colour]:
        worst = min((self._health[n] for n in group), key=list(COLOURS).index)
        if worst in ("good", "silent"):
            colour = shapes.WHITE if worst == "good" else shapes.GREY
            return self._name(group), self._text_height, colour
        ailing = np.array([n for n in group if self._health[n] == worst])
        if self._text_height < self._stage.text_height:  # more would cover the next label
            return self._name(ailing), self._text_height, COLOURS[worst]
        return f"{self._name(ailing)} {worst}", self._stage.text_height, COLOURS[worst]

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
