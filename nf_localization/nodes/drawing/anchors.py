"""The anchors, as labelled coils in the colour of their health."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial.distance import pdist, squareform
from visualization_msgs.msg import Marker

from nf_localization.model import Anchor, Site
from nf_localization.msg import Fix
from nf_localization.nodes.drawing import shapes
from nf_localization.nodes.drawing.stage import Stage
from nf_localization.nodes.health import _LARGE_RESIDUAL, _MOSTLY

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
    if not solved:
        return ["silent"] * len(ids)
    residuals = np.array([fix.residuals for fix in solved])
    missing = np.isnan(residuals)
    faulty = np.array([np.isin(ids, fix.excluded) for fix in solved]) & ~missing
    with np.errstate(over="ignore"):
        excess = np.nansum(residuals**2 - _LARGE_RESIDUAL**2, axis=0)
    findings = {
        "faulty": faulty.mean(axis=0) > 1 - _MOSTLY,
        "missing": missing.mean(axis=0) > 1 - _MOSTLY,
        "large residuals": (excess > 0) & ~faulty.any(axis=0),
    }
    return np.select(list(findings.values()), list(findings), "good").tolist()


class AnchorDrawing:
    """Anchors at one place, like the axes of a magnetometer, share a label."""

    def __init__(self, site: Site, stage: Stage) -> None:
        self._anchors, self._stage = site.anchors, stage
        distances = squareform(pdist(site.stacked("position")))
        together = distances < stage.unit
        leaders = together.argmax(axis=1)
        self._groups = [np.flatnonzero(leaders == leader) for leader in np.unique(leaders)]
        spacing = float(np.median(np.where(together, np.inf, distances).min(axis=1)))
        self._diameter = min(4 * stage.unit, 0.35 * spacing)
        self._text_height = min(stage.text_height, max(0.24 * spacing, 1.2 * stage.unit))
        self._health: list[str] = []
        self._markers: list[Marker] = []

    def markers(self, health: list[str]) -> list[Marker]:
        if health != self._health:
            self._health, self._markers = health, [self._posts()]
            for anchor, state in zip(self._anchors, health, strict=True):
                self._markers += self._coil(anchor, COLOURS[state])
            for group in self._groups:
                self._markers += self._label(group)
        return self._markers

    def _coil(self, anchor: Anchor, colour: shapes.Colour) -> Iterator[Marker]:
        if anchor.wire is None:
            yield shapes.ring("coils", anchor.position, anchor.axis, self._diameter, colour)
        else:
            yield shapes.loop("coils", anchor.wire, _wire_width(anchor.wire, self._stage), colour)
        yield shapes.arrow("axes", anchor.position, 0.9 * self._diameter * anchor.axis, colour)

    def _label(self, group: np.ndarray) -> Iterator[Marker]:
        ids = [self._anchors[n].id for n in group]
        is_run = len(group) > 2 and (np.diff(group) == 1).all()
        words = f"{ids[0]}-{ids[-1]}" if is_run else " ".join(ids)
        worst = min((self._health[n] for n in group), key=list(COLOURS).index)
        colour = shapes.WHITE if worst == "good" else COLOURS[worst]
        if worst not in ("good", "silent"):
            ailing = [self._anchors[n].id for n in group if self._health[n] == worst]
            words = f"{' '.join(ailing)} {worst}"
        place = self._anchors[group[0]].position + np.array([0, 0, self._diameter])
        place[2] += 0.4 * self._text_height
        yield shapes.text("labels", words, place, self._text_height, colour)

    def _posts(self) -> Marker:
        """Lines down to the floor, without which height and distance look the same."""
        tops = [self._anchors[group[0]].position for group in self._groups]
        ends = [end for top in tops for end in (top, self._stage.on_floor(top))]
        return shapes.segments(
            "posts", ends, 0.1 * self._stage.unit, shapes.faded(shapes.GREY, 0.4)
        )


def _wire_width(wire: np.ndarray, stage: Stage) -> float:
    """Thinner for a winding of many turns, which would otherwise be a blot."""
    length = np.linalg.norm(wire - np.roll(wire, 1, axis=0), axis=1).sum()
    turns = length / (np.pi * np.ptp(wire, axis=0).max())
    return 0.4 * stage.unit / max(1.0, float(turns) / 2)
