"""The paths of the coil and the base, and their legend."""

from collections.abc import Iterator

from visualization_msgs.msg import Marker

from nf_localization.nodes.common.conversions import set_pose
from nf_localization.nodes.visualizer import shapes
from nf_localization.nodes.visualizer.stage import Stage
from nf_localization.nodes.visualizer.watch import Watch


def path_markers(watch: Watch, stage: Stage, index: int) -> Iterator[Marker]:
    """Only the first robot has a legend."""
    colour = shapes.robot_colour(index)
    for name, stream, width, shade in (
        ("estimated", watch.fixes, 0.25, colour),
        ("true", watch.truths, 0.8, shapes.faded(shapes.WHITE, 0.25)),
        ("base", watch.bases, 0.25, shapes.faded(colour, 0.7)),
    ):
        for stretch in stream.trail.stretches():
            yield shapes.strip(name, stretch, width * stage.unit, shade)
    if frame := watch.wheels.frame:
        for stretch in watch.wheels.trail.stretches():
            marker = shapes.strip("odometry", stretch, 0.25 * stage.unit, shapes.ORANGE)
            set_pose(marker.pose, *frame)
            yield marker
    if index == 0:
        yield from _legend(watch, stage, colour)


def _legend(watch: Watch, stage: Stage, colour: shapes.Colour) -> Iterator[Marker]:
    for name, words, is_shown, shade, column, line in (
        ("estimated", "estimated path", watch.fixes.last_good, colour, 0, 1),
        ("true", "true path", watch.truths.last_good, shapes.WHITE, 1, 1),
        ("base", "base's path", watch.bases.last_good, shapes.faded(colour, 0.7), -1, 2),
        ("odometry", "odometry alone", watch.wheels.frame, shapes.ORANGE, 1, 2),
    ):
        if is_shown:
            place = stage.legend_place(column)
            yield shapes.text(name, words, place, stage.text_height, shade, line)
