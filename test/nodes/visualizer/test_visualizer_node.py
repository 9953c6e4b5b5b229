"""Real simulators, localizers and visualizers: two robots at one site, and one fed by hand."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from scipy.spatial.transform import Rotation
from scipy.stats import chi2
from sites import reference_room
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from nf_localization.formats import save_site
from nf_localization.msg import Fix
from nf_localization.nodes.common.conversions import (
    quaternion_of,
    set_pose,
    stamp_at,
    vector_of,
    yaw_quaternion,
)
from nf_localization.nodes.visualizer import shapes

SITE = replace(reference_room(), frame_id="hall")
ROBOTS = ("robot1", "robot2")
COVARIANCE = np.array([[4, 1, 0.5], [1, 2, -0.3], [0.5, -0.3, 1]]) * 1e-5


class View:
    """What RViz would show of one robot: it keeps a marker until that is replaced or deleted."""

    def __init__(self, ros, robot):
        self.ros, self._shown = ros, {}
        self._subscriptions = [
            ros.node.create_subscription(
                MarkerArray, f"{robot}/markers/{layer}", lambda m, k=layer: self._take(k, m), 50
            )
            for layer in ("room", "anchors", "agent", "paths", "status")
        ]

    def _take(self, layer, message):
        for marker in message.markers:
            self._shown[layer, marker.ns, marker.id] = marker
            if marker.action == Marker.DELETE:
                del self._shown[layer, marker.ns, marker.id]

    def __call__(self, *prefix):
        return [m for key, m in sorted(self._shown.items()) if key[: len(prefix)] == prefix]

    def words(self, *prefix):
        return [marker.text.strip() for marker in self(*prefix) if marker.text]

    def close(self):
        for subscription in self._subscriptions:
            self.ros.node.destroy_subscription(subscription)


def colour_of(marker):
    return pytest.approx((marker.color.r, marker.color.g, marker.color.b, marker.color.a))


def points_of(marker):
    return np.array([vector_of(point) for point in marker.points])


@pytest.fixture(scope="module")
def site(ros):
    save_site(SITE, path := ros.folder / "hall.yaml")
    return path


@pytest.fixture(scope="module")
def visualizer(ros, site):
    return ros.start("visualizer", "/hand", site=site, draw_rate=30, silence_timeout=0.7)


class Hand:
    """Plays the localizer and the tracker."""

    def __init__(self, ros):
        self.ros, self.view, self.meanwhile = ros, View(ros, "hand"), lambda: None
        self.fixes = ros.publisher(Fix, "hand/fix")
        self.bases = ros.publisher(Odometry, "hand/odometry")

    def send(self, publisher, message, until):
        """Again and again, as the first may come before the subscriber has seen us."""
        self.ros.wait_until(
            lambda: (self.meanwhile(), publisher.publish(message), self.ros.spin(0.03), until())[
                -1
            ],
            20,
        )

    def fix(self, headline, time=10.0, position=(2.0, 3.0, 1.0), until=lambda: True, **fields):
        given = {"status": "ok", "anchor_ids": list(SITE.ids), "residuals": [0.5] * 12} | fields
        fix = Fix(**given)
        fix.header.frame_id, fix.header.stamp = "hall", stamp_at(round(time * 1e9))
        set_pose(fix.pose.pose, position, Rotation.from_euler("y", math.pi / 2).as_quat().tolist())
        fix.pose.covariance[:] = np.pad(COVARIANCE, (0, 3)).ravel()
        shown = [f"hand: {headline}"]
        self.send(
            self.fixes, fix, lambda: self.view.words("status", "headline") == shown and until()
        )


@pytest.fixture
def hand(ros, visualizer):
    hand = Hand(ros)
    yield hand
    hand.view.close()
    ros.wait_until(lambda: not hand.fixes.get_subscription_count(), 20)


def test_the_coil_and_its_labelled_covariance_are_those_of_the_fix(hand):
    hand.fix("OK", until=lambda: hand.view("agent", "covariance"))
    ring, arrow = hand.view("agent", "coil")
    start, tip = points_of(arrow)
    assert start == pytest.approx([2, 3, 1])
    assert (tip - start) / np.linalg.norm(tip - start) == pytest.approx([1, 0, 0])
    assert points_of(ring)[:, 0] == pytest.approx(2)
    ellipsoid, label = hand.view("agent", "covariance")
    factor = float(label.text.split()[-1].removesuffix("x"))
    turn = Rotation.from_quat(quaternion_of(ellipsoid.pose.orientation)).as_matrix()
    semi_axes = turn * np.array(vector_of(ellipsoid.scale)) / (2 * factor)
    assert semi_axes @ semi_axes.T == pytest.approx(chi2.ppf(0.95, 3) * COVARIANCE, rel=1e-4)
    assert 0.03 < max(vector_of(ellipsoid.scale)) / SITE.size < 0.2
    assert hand.view.words("status", "details")[0] == "at (2.00, 3.00, 1.00) m, 95% within 1.9 cm"


def test_only_a_current_ok_fix_looks_good(hand):
    for headline, colour, fields in (
        ("AMBIGUOUS", shapes.YELLOW, {"status": "ambiguous"}),
        ("POOR FIT", shapes.RED, {"status": "poor_fit"}),
        ("NO FIX", shapes.GREY, {"status": "no_fix", "position": [math.nan] * 3}),
        ("NO FIX", shapes.GREY, {"position": [math.inf, 0.0, 0.0]}),
        ("NO FIX", shapes.GREY, {"residuals": [1.0]}),
        ("NO FIX", shapes.GREY, {"anchor_ids": list("abcdefghijkl")}),
    ):
        hand.fix("OK", until=lambda: hand.view("agent", "covariance"))
        hand.fix(headline, until=lambda: not hand.view("agent", "covariance"), **fields)
        assert colour_of(hand.view("agent", "coil")[0]) == colour
    assert "different site files" in hand.view.words("status", "details")[0]


def test_the_monitors_words_are_shown_in_full(hand):
    reason = "common gain: " + "all readings are too weak, " * 5 + "so calibrate"
    for status, headline in (("ok", "OK"), ("poor_fit", "POOR FIT")):
        hand.fix(
            headline,
            status=status,
            reason=reason,
            until=lambda: reason in " ".join(hand.view.words("status", "details")),
        )
        assert max(map(len, hand.view.words("status", "details"))) <= 100


def test_silence_greys_everything_and_says_so(hand):
    def anchors_are(colour):
        return [colour_of(m) for m in hand.view("anchors", "coils")] == [colour] * 12

    hand.fix("OK", until=lambda: anchors_are(shapes.GREEN))
    hand.ros.wait_until(lambda: anchors_are(shapes.GREY), 20)
    hand.ros.wait_until(lambda: hand.view.words("agent") == ["last good fix"], 20)
    hand.ros.wait_until(lambda: hand.view.words("status")[-1] == "hand: FRAMES STOPPED", 20)
    assert colour_of(hand.view("agent", "coil")[0]) == shapes.GREY
    assert all(0 < marker.lifetime.sec <= 3 for marker in hand.view())


def test_a_jump_back_in_time_starts_a_new_path(hand):
    def path():
        return [p.x for marker in hand.view("paths", "estimated") for p in marker.points]

    def at(time, x):
        shown = f"at ({x:.2f}"
        hand.fix("OK", time, (x, 1.0, 1.0), lambda: shown in "".join(hand.view.words("status")))

    for times, xs in (((50.0, 50.2), [1.0, 2.0]), ((7.0, 7.2), [5.0, 6.0])):
        for time, x in zip(times, xs, strict=True):
            at(time, x)
        hand.ros.wait_until(lambda xs=xs: path() == xs, 20)


def test_the_base_points_only_when_its_heading_is_known(hand):
    base = Odometry()
    base.header.frame_id = "hall"
    set_pose(base.pose.pose, (4.0, 5.0, 0.0), yaw_quaternion(math.pi / 2))
    for variance, words in ((math.pi**2 / 3, "heading unknown"), (1e-4, "heading 90 deg")):
        base.pose.covariance[35] = variance
        hand.send(hand.bases, base, lambda w=words: w in "".join(hand.view.words("status")))
        spokes = points_of(*hand.view("agent", "base")) - [4, 5, 0]
        lengths = np.linalg.norm(spokes, axis=1)
        assert (np.ptp(lengths) < 1e-9) == ("unknown" in words)
    assert spokes[lengths.argmax()] / lengths.max() == pytest.approx([0, 1, 0])


def test_trouble_with_the_base_takes_the_headline_from_a_good_fix(ros, hand):
    diagnostics = ros.publisher(DiagnosticArray, "/diagnostics")

    def report(name, level, message, status=""):
        values = [KeyValue(key="status", value=status)]
        entry = DiagnosticStatus(name=name, level=level, message=message, values=values)
        diagnostics.publish(DiagnosticArray(status=[entry]))

    ok, warn, error = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
    for headline, *entry in (
        ("OK", "/other/tracker: pose", error, "no signal", "lost"),
        ("TRACKER LOST", "/hand/renamed: pose", error, "reversed: " + "word " * 60, "lost"),
        ("COASTING", "/hand/renamed: pose", warn, "no signal", "coasting"),
        ("OK", "/hand/renamed: pose", ok, "ok", "ok"),
        ("WARNING", "/hand/renamed: tf", warn, "two publishers"),
    ):
        hand.meanwhile = partial(report, *entry)
        hand.fix(headline)
        details = hand.view.words("status", "details")
        assert headline == "OK" or details[0].startswith(entry[2][:20].strip())
        assert len(details) <= 4
        assert max(map(len, details)) <= 100
    hand.meanwhile = lambda: None
    hand.fix("TRACKER STOPPED")
    ros.node.destroy_publisher(diagnostics)


def test_two_robots_share_a_site_but_no_topic_or_frame(ros, site):
    faults = {"robot1": {}, "robot2": {"fault": "missing", "fault_anchor": "a5"}}
    nodes = [
        ros.start(node, f"/{robot}", site=site, frame_prefix=f"{robot}/", **parameters)
        for n, robot in enumerate(ROBOTS)
        for node, parameters in (
            ("simulator", {"path": "wheeled", "seed": n, "rate": 20, **faults[robot]}),
            ("localizer", {}),
            ("visualizer", {"robot_index": n}),
        )
    ]
    first, second = views = [View(ros, robot) for robot in ROBOTS]
    transforms = ros.listen(TFMessage, "/tf")
    latched = QoSProfile(depth=5, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    anchors = ros.listen(TFMessage, "/tf_static", latched)
    reports = ros.listen(DiagnosticArray, "/diagnostics")

    def reporters():
        return {status.hardware_id for report in reports for status in report.status}

    ros.wait_until(lambda: reporters() == {"/robot1/localizer", "/robot2/localizer"})
    ros.wait_until(lambda: len(anchors) == 4 and "a5 missing" in second.words("anchors"))
    ros.wait_until(lambda: all("true error" in "".join(view.words("status")) for view in views))
    ros.wait_until(lambda: "all 12 anchors good" in first.words("status"))
    ros.wait_until(lambda: len({t.child_frame_id for m in transforms for t in m.transforms}) >= 4)
    ros.wait_until(
        lambda: all(
            any(marker.points for marker in view("paths", path))
            for view in views
            for path in ("true", "estimated")
        )
    )

    links = {(t.header.frame_id, t.child_frame_id) for m in transforms for t in m.transforms}
    assert links == {
        link for r in ROBOTS for link in (("hall", f"{r}/nf_coil"), (f"{r}/odom", f"{r}/base_link"))
    }
    static = {t.child_frame_id for message in anchors for t in message.transforms}
    assert static == {
        f"{r}/{name}"
        for r in ROBOTS
        for name in ("base_footprint", *(f"nf_anchor_{a}" for a in SITE.ids))
    }
    topics = [
        {
            topic
            for name in ("simulator", "localizer", "visualizer")
            for topic, _ in ros.node.get_publisher_names_and_types_by_node(name, f"/{robot}")
        }
        for robot in ROBOTS
    ]
    assert topics[0] & topics[1] == {
        "/tf",
        "/tf_static",
        "/diagnostics",
        "/rosout",
        "/parameter_events",
    }
    ends = [[points_of(v("paths", path)[0])[-1] for path in ("estimated", "true")] for v in views]
    assert max(math.dist(*pair) for pair in ends) < 0.3 < math.dist(ends[0][0], ends[1][0])
    assert colour_of(first("paths", "estimated")[0]) == shapes.robot_colour(0)
    assert colour_of(second("paths", "estimated")[0]) == shapes.robot_colour(1)
    assert {marker.header.frame_id for marker in first() + second()} == {"hall"}
    assert [node.stop() for node in nodes] == [0] * 6
