"""The agent's coils with their covariance, and the robot's base."""

import math
from collections.abc import Iterator

import numpy as np
from geometry_msgs.msg import PoseWithCovariance
from visualization_msgs.msg import Marker

from nf_localization.model import Site
from nf_localization.model.rotations import matrices_from_quaternions, turned_about_z
from nf_localization.msg import Fix
from nf_localization.nodes.common.conversions import quaternion_of, vector_of, yaw_of
from nf_localization.nodes.visualizer import shapes
from nf_localization.nodes.visualizer.anchors import COLOURS, ailing_coils
from nf_localization.nodes.visualizer.stage import Stage, round_number
from nf_localization.nodes.visualizer.watch import Watch, position_covariance

_CHI2_95 = {2: 5.9915, 3: 7.8147}
"""The 95% quantile of chi², by degrees of freedom."""
_USUAL_MAGNIFICATION = 20.0
_KNOWN_HEADING = math.radians(20) ** 2
_UP = np.array([0.0, 0.0, 1.0])
_POINTER = np.array([[1.4, 0, 0], [-0.7, 0.7, 0], [-0.3, 0, 0], [-0.7, -0.7, 0]])
_DOUBTS = {Fix.AMBIGUOUS: shapes.YELLOW, Fix.POOR_FIT: shapes.RED}


def radius_95(pose: PoseWithCovariance, dimensions: int = 3) -> float:
    """The longest semi-axis of the 95% ellipsoid, or of the ellipse in x and y, m."""
    variances = np.linalg.eigvalsh(position_covariance(pose)[:dimensions, :dimensions])
    return math.sqrt(_CHI2_95[dimensions] * max(0.0, variances[-1]))


def knows_heading(pose: PoseWithCovariance) -> bool:
    return bool(0 <= pose.covariance[35] < _KNOWN_HEADING)


class AgentDrawing:
    """Only a current `ok` fix has the robot's colour. A `magnification` of 0 is automatic.

    Words that followed the coil would run into other labels, so they are in the legend.
    """

    def __init__(
        self, site: Site, watch: Watch, stage: Stage, index: int, magnification: float
    ) -> None:
        self._site, self._watch, self._stage, self._index = site, watch, stage, index
        self._colour = shapes.robot_colour(index)
        self._is_automatic, self._magnification = not magnification, magnification or 1.0

    def markers(self) -> Iterator[Marker]:
        fix, last_good = self._watch.fixes.current, self._watch.fixes.last_good
        if fix and fix.status == Fix.OK:
            yield from self._coil(fix.pose, self._colour)
            yield from self._covariance(fix.pose)
        elif fix and fix.status in _DOUBTS:
            yield from self._coil(fix.pose, _DOUBTS[fix.status])
            yield self._caption("coil", fix.status.replace("_", " "), _DOUBTS[fix.status])
        elif last_good:
            yield from self._coil(last_good.pose, shapes.GREY)
            yield self._caption("coil", "last good fix", shapes.GREY)
        if base := self._watch.bases.last_good:
            yield self._base(base.pose, self._colour if self._watch.bases.current else shapes.GREY)

    def _coil(self, pose: PoseWithCovariance, colour: shapes.Colour) -> Iterator[Marker]:
        """A ring for each coil. The arrow is the x axis if that is measured, and else z."""
        unit, centre, body = self._stage.unit, _centre_of(pose), self._site.body
        frame = matrices_from_quaternions(quaternion_of(pose.pose.orientation))
        ailing = ailing_coils(self._site, self._watch.recent_fixes())
        foot, faint = self._stage.on_floor(centre), shapes.faded(colour, 0.6)
        for coil in body.coils:
            own = COLOURS[ailing[coil.id]] if coil.id in ailing else colour
            size = max(
                coil.diameter, *(coil.sides or ()), (5 if len(body.coils) == 1 else 3) * unit
            )
            yield shapes.ring("coil", centre + frame @ coil.position, frame @ coil.axis, size, own)
        yield shapes.arrow("coil", centre, 8 * unit * frame[:, 0 if body.has_twist else 2], colour)
        yield shapes.segments("post", [centre, foot], 0.2 * unit, faint)
        yield shapes.ring("post", foot, _UP, 1.5 * unit, faint)

    def _covariance(self, pose: PoseWithCovariance) -> Iterator[Marker]:
        if not (radius := radius_95(pose)):
            return
        factor = self._magnify(radius)
        shape = _CHI2_95[3] * factor**2 * position_covariance(pose)
        colour = shapes.faded(shapes.WHITE, 0.5)
        yield shapes.ellipsoid("covariance", _centre_of(pose), shape, colour)
        scale = "true size" if factor == 1 else f"{factor:g}x"
        yield self._caption("covariance", f"95% region at {scale}", self._colour)

    def _magnify(self, radius: float) -> float:
        """The usual factor wherever it will do, so that sizes compare over time and robots."""
        size = radius / self._stage.unit
        if self._is_automatic and 1.5 < _USUAL_MAGNIFICATION * size < 10:
            self._magnification = _USUAL_MAGNIFICATION
        elif self._is_automatic and not 1 < self._magnification * size < 14:
            self._magnification = max(1.0, round_number(7 / size))
        return self._magnification

    def _caption(self, name: str, words: str, colour: shapes.Colour) -> Marker:
        place, height = self._stage.legend_place(0), self._stage.text_height
        return shapes.text(name, words, place, height, colour, line=2 + self._index)

    def _base(self, pose: PoseWithCovariance, colour: shapes.Colour) -> Marker:
        """A pointer, or a ring as long as the heading is unknown."""
        unit, centre = self._stage.unit, _centre_of(pose)
        if not knows_heading(pose):
            return shapes.ring("base", centre, _UP, 6 * unit, colour)
        outline = turned_about_z(5.5 * unit * _POINTER, yaw_of(pose.pose.orientation))
        ends = np.roll(np.repeat(outline, 2, axis=0), 1, axis=0)
        return shapes.segments("base", centre + ends, 0.4 * unit, colour)


def _centre_of(pose: PoseWithCovariance) -> np.ndarray:
    return np.array(vector_of(pose.pose.position))
