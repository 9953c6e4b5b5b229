"""The bounds, and a grid on the floor."""

import itertools
import math

import numpy as np
from visualization_msgs.msg import Marker

from nf_localization.model import Site
from nf_localization.nodes.visualizer import shapes
from nf_localization.nodes.visualizer.stage import Stage, corners_of, round_number

_GRID: shapes.Colour = (0.27, 0.29, 0.33, 1.0)


def room_markers(site: Site, stage: Stage) -> list[Marker]:
    cell = round_number((stage.high - stage.low).max() / 6)
    pairs = itertools.combinations(corners_of(site.bounds), 2)
    edges = [end for pair in pairs if np.count_nonzero(pair[0] != pair[1]) == 1 for end in pair]
    legend = f"grid: {shapes.length_words(cell)}"
    return [
        shapes.segments("bounds", edges, 0.22 * stage.unit, shapes.GREY),
        shapes.segments("grid", _grid_ends(stage, cell), 0.2 * stage.unit, _GRID),
        shapes.text("grid", legend, stage.legend_place(-1), stage.text_height, shapes.GREY, 1),
    ]


def _grid_ends(stage: Stage, cell: float) -> list[np.ndarray]:
    """The lines lie on whole multiples of `cell`, so that coordinates can be read off."""
    ends = []
    for axis in (0, 1):
        first, last = math.ceil(stage.low[axis] / cell), math.floor(stage.high[axis] / cell)
        for count, corner in itertools.product(range(first, last + 1), (stage.low, stage.high)):
            ends.append(stage.on_floor(corner))
            ends[-1][axis] = count * cell
    return ends
