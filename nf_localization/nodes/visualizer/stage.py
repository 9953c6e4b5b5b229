"""How large things are drawn at a site, where the words go, and from where it is all seen."""

import itertools
import math

import numpy as np

from nf_localization.model import Site

_HALF_HEIGHT = math.tan(math.radians(45 / 2))
"""RViz's field of view."""
_HALF_WIDTH = 1.3 * _HALF_HEIGHT
"""In the window of our layout."""
_LINE_GAP = 0.005
"""What RViz puts between lines of text, m, whatever their size."""
_STATUS_LINES = 4
"""Below the headline."""
HEADLINE = 1.6
"""Its height, in lines."""


class Stage:
    """`unit` is a hundredth of the diagonal of the box around the bounds and the anchors.

    `right`, `up` and `back` are the first view's directions: along the screen, and out of it.
    """

    def __init__(self, site: Site) -> None:
        wires = [anchor.wire for anchor in site.anchors if anchor.wire is not None]
        points = np.vstack([site.bounds, site.stacked("position"), *wires])
        self.low, self.high = points.min(axis=0), points.max(axis=0)
        self.unit = math.dist(self.low, self.high) / 100
        self.yaw, self.pitch = self._view_angles(site)
        self._centre = (self.low + self.high) / 2
        self.right = np.array([-math.sin(self.yaw), math.cos(self.yaw), 0])
        self.back = np.array([math.cos(self.yaw), math.sin(self.yaw), math.tan(self.pitch)])
        self.back *= math.cos(self.pitch)
        self.up = np.cross(self.back, self.right)
        self._corners = corners_of(np.array([self.low, self.high]))
        self._distance = self._distance_to_see(self._corners, self._centre)
        self.text_height = self._distance / 48

    def on_floor(self, point: np.ndarray) -> np.ndarray:
        return np.array([point[0], point[1], self.low[2]])

    def status_place(self, row: int) -> np.ndarray:
        """Above the site, between the headline and the lines of one robot's status."""
        lines = _STATUS_LINES * (self.text_height + _LINE_GAP)
        block = lines + HEADLINE * self.text_height + _LINE_GAP
        return self._centre + (self._heights().max() + lines + row * block) * self.up

    def legend_place(self, column: float) -> np.ndarray:
        """Below the site, above the legend's first line. Column 0 is the middle."""
        height = self._heights().min() - self.text_height / 2
        return self._centre + height * self.up + 10 * column * self.text_height * self.right

    def camera(self, robots: int) -> tuple[np.ndarray, float]:
        """The focal point and the distance that show the site, the legend and every status."""
        top = self.status_place(robots - 1) + (HEADLINE * self.text_height + _LINE_GAP) * self.up
        bottom = self.legend_place(0) - (1 + robots) * (self.text_height + _LINE_GAP) * self.up
        focus = (top + bottom) / 2
        return focus, 1.04 * self._distance_to_see(np.vstack([self._corners, top, bottom]), focus)

    def on_screen(
        self, points: np.ndarray, focus: np.ndarray, distance: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where points (M, 3) appear (M, 2) in the plane of the focus, and how enlarged (M, 1)."""
        offsets = points - focus
        scales = 1 / (1 - offsets @ self.back / distance)[:, None]
        return offsets @ np.array([self.right, self.up]).T * scales, scales

    def _heights(self) -> np.ndarray:
        return self.on_screen(self._corners, self._centre, self._distance)[0][:, 1]

    def _distance_to_see(self, points: np.ndarray, focus: np.ndarray) -> float:
        offsets = points - focus
        across = abs(offsets @ self.right) / _HALF_WIDTH
        up = abs(offsets @ self.up) / _HALF_HEIGHT
        return float((offsets @ self.back + np.maximum(across, up)).max())

    def _view_angles(self, site: Site) -> tuple[float, float]:
        """Obliquely, so that no wall is edge-on. Anchors all on one side become the backdrop."""
        x, y, _ = site.bounds.mean(axis=0) - site.stacked("position").mean(axis=0)
        if math.hypot(x, y) > 15 * self.unit:
            return math.atan2(y, x) + math.radians(28), math.radians(16)
        return math.radians(-54), math.radians(32)


def corners_of(box: np.ndarray) -> np.ndarray:
    """The corners (8, 3) of a box (2, 3)."""
    return np.array(list(itertools.product(*box.T)))


def round_number(limit: float) -> float:
    """The largest of ... 0.5, 1, 2, 5, 10 ... that is not above `limit`."""
    decade = 10.0 ** math.floor(math.log10(limit))
    return decade * max(digit for digit in (0.5, 1, 2, 5) if digit * decade <= limit)
