"""Labels keep clear of each other, and the path by odometry alone starts on the base's."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from drives import RATE, driven
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation
from sites import reference_room

from nf_localization.nodes.common.conversions import set_pose, stamp_at, vector_of, yaw_quaternion
from nf_localization.nodes.common.robot.odometry import OdometryPose
from nf_localization.nodes.common.robot.rigid import Rigid
from nf_localization.nodes.visualizer.anchors import AnchorDrawing
from nf_localization.nodes.visualizer.paths import path_markers
from nf_localization.nodes.visualizer.stage import Stage
from nf_localization.nodes.visualizer.watch import Watch

ROOM = reference_room()


def boxes_on_screen(stage, labels):
    """Centres and half sizes, through the layout's camera."""
    focus, distance = stage.camera(1)
    camera = Rotation.from_euler("ZY", [stage.yaw, -stage.pitch]).inv()
    for label in labels:
        back, *place = camera.apply(vector_of(label.pose.position) - focus)
        half = label.scale.z / 2 * np.array([0.45 * len(label.text), 0.8])
        yield np.array(place) / (distance - back), half / (distance - back)


@pytest.mark.parametrize("state", ["good", "large residuals"])
@pytest.mark.parametrize("shape", [(1, 1, 1), (4, 0.3, 1), (1, 1, 0.1)])
@pytest.mark.parametrize("name", ["a{}", "wall_{}"])
def test_no_two_labels_of_anchors_overlap(name, shape, state):
    anchors = [
        replace(anchor, id=name.format(n), position=anchor.position * shape)
        for n, anchor in enumerate(ROOM.anchors)
    ]
    site = replace(ROOM, anchors=anchors, bounds=ROOM.bounds * shape)
    stage = Stage(site)
    labels = [each for each in AnchorDrawing(site, stage).markers([state] * 12) if each.text]
    assert len(labels) == 12
    for (first, size), (second, other) in itertools.combinations(boxes_on_screen(stage, labels), 2):
        assert (abs(first - second) > size + other).any()


@pytest.mark.parametrize("base_comes_first", [True, False])
def test_odometry_alone_drifts_from_where_the_drawn_path_begins(base_comes_first):
    truth = driven([(6, 0.5, 0.0)], (2, 3, math.pi / 2))
    wheels = driven([(6, 0.55, 0.0)], (-7, 1, 2.0))
    watch = Watch(ROOM, path_duration=4, timeout=1)
    for row, ((x, y, yaw), (a, b, c)) in enumerate(zip(truth, wheels, strict=True)):
        stamp, base = row * 10**9 // RATE, Odometry()
        base.header.frame_id, base.header.stamp = "map", stamp_at(stamp)
        set_pose(base.pose.pose, (x, y, 0.0), yaw_quaternion(yaw))
        odometry = OdometryPose(stamp, Rigid((a, b, 0.1), yaw_quaternion(c)), "odom", "base", False)
        steps = [(watch.on_odometry, base), (watch.wheels.add_odometry, odometry)]
        for take, message in steps if base_comes_first else reversed(steps):
            take(message)
    path, label = (m for m in path_markers(watch, Stage(ROOM), 0) if m.ns == "odometry")
    frame = Rigid.of(path.pose.position, path.pose.orientation)
    first, last = ((frame @ Rigid(vector_of(path.points[n]))).position for n in (0, -1))
    assert first == pytest.approx((2, 4, 0), abs=0.02)
    assert last == pytest.approx((2, 6.2, 0), abs=0.02)
    assert label.text.strip() == "odometry alone"
