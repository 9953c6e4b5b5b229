"""The parts of the picture that need no running node."""

import math
from dataclasses import replace

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import Point
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation
from sites import REFERENCE_ROOM, REPOSITORY, WAND, reference_room

from nf_localization.formats import save_site
from nf_localization.model.windings import rectangle
from nf_localization.msg import Fix
from nf_localization.nodes.common.anchor_health import AnchorHealth
from nf_localization.nodes.common.conversions import vector_of
from nf_localization.nodes.visualizer import shapes
from nf_localization.nodes.visualizer.anchors import AnchorDrawing, ailing_coils, anchor_health
from nf_localization.nodes.visualizer.layout import write_layout
from nf_localization.nodes.visualizer.room import room_markers
from nf_localization.nodes.visualizer.stage import Stage, corners_of
from nf_localization.nodes.visualizer.trail import MOST_POINTS, Trail
from nf_localization.nodes.visualizer.watch import Watch

ROOM = reference_room()
TEMPLATE = REPOSITORY / "config" / "layout.rviz"


def moved(scale, shift=0):
    anchors = [replace(a, position=a.position * scale + shift) for a in ROOM.anchors]
    return replace(ROOM, anchors=anchors, bounds=ROOM.bounds * scale + shift, frame_id="007")


def layout_of(site, namespaces, folder):
    save_site(site, folder / "site.yaml")
    assert write_layout(TEMPLATE, str(folder / "site.yaml"), namespaces, folder / "fitted.rviz")
    return yaml.safe_load((folder / "fitted.rviz").read_text())["Visualization Manager"]


@pytest.mark.parametrize("robots", [1, 2])
@pytest.mark.parametrize(
    "site", [moved(1), moved(0.02, [3, -7, 1]), moved([8, 1, 2], 500), moved([0.1, 0.1, 2])]
)
def test_the_camera_sees_the_whole_site_and_little_else(site, robots, tmp_path):
    layout = layout_of(site, ["a", "b"][:robots], tmp_path)
    assert layout["Global Options"]["Fixed Frame"] == "007"
    view = layout["Views"]["Current"]
    points = np.vstack([corners_of(site.bounds), Stage(site).status_place(robots - 1)])
    camera = Rotation.from_euler("ZY", [view["Yaw"], -view["Pitch"]])
    back, right, up = camera.inv().apply(points - [view["Focal Point"][k] for k in "XYZ"]).T
    depth = view["Distance"] - back
    assert depth.min() > view["Near Clip Distance"]
    assert 0.7 < np.max([abs(right) / 1.3, abs(up)] / depth) / math.tan(math.pi / 8) < 1


def test_every_robot_gets_its_displays_and_the_site_is_shown_once(tmp_path):
    displays = layout_of(ROOM, ["/fleet/a", "b"], tmp_path)["Displays"]
    shown = {display["Topic"]["Value"] for display in displays if display["Enabled"]}
    own = {f"/{r}/markers/{k}" for r in ("fleet/a", "b") for k in ("status", "agent", "paths")}
    assert shown == own | {"/fleet/a/markers/room", "/fleet/a/markers/anchors"}


def test_a_bad_site_gets_no_layout(tmp_path):
    assert not write_layout(TEMPLATE, str(tmp_path / "absent.yaml"), [""], tmp_path / "out")
    assert not write_layout(TEMPLATE, str(TEMPLATE), [""], tmp_path / "out")
    assert write_layout(TEMPLATE, str(REFERENCE_ROOM), [""], tmp_path / "out")


@pytest.mark.parametrize(("scale", "cell", "legend"), [(1, 1, "1 m"), (0.02, 0.02, "2 cm")])
def test_the_grid_is_what_its_label_says(scale, cell, legend):
    site = moved(scale, 0.013)
    _, grid, label = room_markers(site, Stage(site))
    assert label.text.strip() == f"grid: {legend}"
    xs = [a.x for a, b in zip(grid.points[::2], grid.points[1::2], strict=True) if a.x == b.x]
    assert xs == pytest.approx(cell * np.arange(1, 11))


def test_each_kind_of_ill_health_is_told_apart():
    ids = ["good", "gone", "flipped", "off", "blinked"]
    usual = Fix(status="ok", residuals=[1, math.nan, 90, -4, 1], excluded=["gone", "flipped"])
    rare = Fix(status="ok", residuals=[1, math.nan, 90, 4, math.nan], excluded=ids[1:3] + ids[4:])
    none = Fix(status="no_fix", residuals=[math.nan] * 5)
    site = replace(ROOM, anchors=[replace(ROOM.anchors[0], id=id_) for id_ in ids])
    health = anchor_health(site, [*[usual] * 19, rare, *[none] * 10])
    assert health == ["good", "missing", "faulty", "large residuals", "good"]
    assert anchor_health(site, [none]) == anchor_health(site, []) == ["silent"] * 5


def test_a_faulty_coil_does_not_make_the_anchors_look_ill():
    site = replace(ROOM, agents=[WAND])
    fixes = [Fix(status="ok", residuals=[1.0] * 36, excluded=["a2", "v", "a3/w"])]
    assert anchor_health(site, fixes) == ["good", "faulty", "faulty", *["good"] * 9]
    assert ailing_coils(site, fixes) == {"v": "faulty"}
    assert AnchorHealth(site, fixes).verdict()[1] == "left out as faulty: a2 v a3/w"


def test_a_winding_is_drawn_as_it_is_and_anchors_at_one_place_share_a_label():
    first, second, *rest = ROOM.anchors
    wound = replace(first, wire=rectangle(first.position, first.axis, 1.0, 0.4))
    triple = [
        replace(second, id=id_, axis=axis) for id_, axis in zip("xyz", np.eye(3), strict=True)
    ]
    site = replace(ROOM, anchors=[wound, *triple, *rest])
    drawing, health = AnchorDrawing(site, Stage(site)), ["good"] * 14
    markers = drawing.markers(health)
    coil = next(marker for marker in markers if marker.ns == "coils")
    assert np.array_equal([vector_of(p) for p in coil.points], wound.wire[[0, 1, 2, 3, 0]])
    assert [m.text.strip() for m in markers if m.text][:3] == ["a1", "x-z", "a3"]
    assert "y faulty" in [
        m.text.strip() for m in drawing.markers([*health[:2], "faulty", *health[3:]])
    ]


def test_labels_in_a_dense_array_do_not_grow_when_anchors_ail():
    dense = replace(ROOM, anchors=moved(0.1).anchors)
    drawing = AnchorDrawing(dense, Stage(dense))
    good, ailing = (
        [(m.text, m.scale.z) for m in drawing.markers([state] * 12) if m.text]
        for state in ("good", "large residuals")
    )
    assert good == ailing


def test_a_path_is_bounded_ends_at_the_newest_point_and_bridges_no_gap():
    trail = Trail(duration=10, gap=1)
    for time in (*np.arange(0, 15, 0.002), *np.arange(17, 20, 0.002)):
        trail.add(time, Point(x=float(time)))
    before, after = trail.stretches()
    assert MOST_POINTS / 2 < len(before) + len(after) <= MOST_POINTS
    ends = [before[0].x, before[-1].x, after[0].x]
    assert ends == pytest.approx([10, 15, 17], abs=0.05)
    assert after[-1].x == time


@pytest.mark.parametrize(("variance", "is_drawn"), [(0.04, True), (100.0, False)])
def test_a_base_that_could_be_anywhere_is_not_drawn(variance, is_drawn):
    watch, base = Watch(ROOM, 30, 1), Odometry()
    base.header.frame_id, base.pose.covariance[[0, 7]] = ROOM.frame_id, variance
    watch.on_odometry(base)
    assert (watch.bases.last_good is base) == is_drawn


def test_text_keeps_to_the_letters_of_rviz():
    assert shapes.text("labels", "Süd\t北", np.zeros(3), 1.0, shapes.WHITE).text == "Sud??"
