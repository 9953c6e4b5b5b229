"""The installed localizer as a process, fed frame by frame. The tests share one process."""

import itertools
import signal
from dataclasses import replace

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from rcl_interfaces.srv import DescribeParameters, SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from scipy.spatial.transform import Rotation
from services import call
from sites import reference_room
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage

from nf_localization.estimation import Localizer
from nf_localization.formats import save_site
from nf_localization.model import Coupling
from nf_localization.model.rotations import axes_from_quaternions
from nf_localization.msg import AnchorAmplitudes, Fix
from nf_localization.nodes.common.conversions import (
    NANOSECONDS,
    amplitudes_message,
    quaternion_of,
    stamp_at,
    vector_of,
)
from nf_localization.nodes.localizer.node import LocalizerNode
from nf_localization.simulation import SimulationSettings, Simulator

ROOM = reference_room()
IDS = ("007", "no", "123E5", *ROOM.ids[3:])
SITE = replace(ROOM, anchors=[replace(a, id=id_) for a, id_ in zip(ROOM.anchors, IDS, strict=True)])
WALK = Simulator(SITE).take(400)
FRAME = WALK.amplitudes[0]


class Robot:
    """A localizer, and a best-effort driver for it."""

    def __init__(self, ros, name, site=SITE, **parameters):
        self.ros, self.name = ros, name
        save_site(site, path := ros.folder / f"{name}.yaml")
        self.process = ros.start("localizer", f"/{name}", site=path, **parameters)
        self.fixes = ros.listen(Fix, f"{name}/fix")
        self.poses = ros.listen(PoseWithCovarianceStamped, f"{name}/pose")
        self.transforms = ros.listen(TFMessage, "/tf")
        self._diagnostics = ros.listen(DiagnosticArray, "/diagnostics")
        self._driver = ros.publisher(
            AnchorAmplitudes, f"{name}/amplitudes", qos_profile_sensor_data
        )
        self._times = itertools.count(1000 * NANOSECONDS, 20_000_001)
        frame = Simulator(site).take(1).amplitudes[0]
        while not (self.fixes and self.poses and self.transforms):
            assert self.process.running, self.process.output
            self.send(frame)
            ros.spin(0.1)

    def send(self, frame, ids=(), stamp=None):
        message = amplitudes_message(stamp or stamp_at(next(self._times)), frame, ids)
        self._driver.publish(message)
        return message.header.stamp

    def locate(self, *message, **options):
        return self.answer(self.fixes, self.send(*message, **options))

    def answer(self, inbox, stamp):
        self.ros.wait_until(lambda: inbox and inbox[-1].header.stamp == stamp, timeout=20)
        return inbox[-1]

    def gave_pose(self, fix):
        """Poses come in order, so once a later frame's is here, this one's would be too."""
        self.answer(self.poses, self.locate(FRAME).header.stamp)
        headers = [pose.header for pose in self.poses]
        return fix.header in headers + [message.transforms[0].header for message in self.transforms]

    def report(self, subject, condition=lambda status, values: True):
        """The first diagnostics entry from now on that meets `condition`, and its values."""

        def matches():
            entries = [s for message in self._diagnostics for s in message.status]
            named = [s for s in entries if s.name == f"/{self.name}/localizer: {subject}"]
            pairs = [(s, {entry.key: entry.value for entry in s.values}) for s in named]
            return [pair for pair in pairs if condition(*pair)]

        self.ros.wait_until(matches, timeout=20)
        return matches()[0]

    def forget_reports(self):
        self.ros.spin(0.02)
        self._diagnostics.clear()


@pytest.fixture(scope="module")
def shared_robot(ros):
    # There is no /clock, which must stop neither the start, nor the poses, nor the diagnostics.
    return Robot(ros, "one", use_sim_time=True, silence_timeout=1)


@pytest.fixture
def robot(shared_robot):
    shared_robot.forget_reports()
    return shared_robot


def test_pose_fix_and_tf_carry_the_library_s_fix_and_the_time_of_measurement(robot):
    expected = Localizer(SITE).locate(WALK.amplitudes[300])
    stamp = robot.send(WALK.amplitudes[300])
    fix, pose = robot.answer(robot.fixes, stamp), robot.answer(robot.poses, stamp)
    assert (fix.status, fix.reason, fix.header.frame_id) == (Fix.OK, "", "map")
    assert (pose.header, pose.pose) == (fix.header, fix.pose)
    sigma = np.sqrt(np.diag(expected.covariance))
    assert vector_of(pose.pose.pose.position) == pytest.approx(expected.position, abs=sigma[0] / 5)
    axis = axes_from_quaternions(quaternion_of(pose.pose.pose.orientation))
    assert axis == pytest.approx(expected.axis, abs=1e-3)
    covariance = pose.pose.covariance.reshape(6, 6)
    assert np.abs((covariance - expected.covariance) / np.outer(sigma, sigma)).max() < 0.02
    assert np.linalg.eigvalsh(covariance).min() > 0
    assert axis @ covariance[3:, 3:] @ axis == pytest.approx(np.pi**2 / 3, rel=1e-3)
    assert (tuple(fix.anchor_ids), fix.excluded, fix.agent_gain) == (IDS, [], 1)
    assert fix.chi2 == pytest.approx(np.sum(np.square(fix.residuals)), rel=1e-3)
    assert fix.solve_time > 0

    robot.ros.wait_until(
        lambda: [m for m in robot.transforms if m.transforms[0].header == fix.header]
    )
    [coil] = robot.transforms[-1].transforms
    assert coil.child_frame_id == fix.child_frame_id == "nf_coil"
    assert vector_of(coil.transform.translation) == vector_of(pose.pose.pose.position)
    assert coil.transform.rotation == pose.pose.pose.orientation


def test_ids_may_come_in_any_order(robot):
    in_order, backwards = robot.locate(FRAME), robot.locate(FRAME[::-1], IDS[::-1])
    assert backwards.residuals == pytest.approx(in_order.residuals, abs=0.1)


def test_malformed_messages_are_counted_by_cause_and_give_no_pose(robot):
    messages = {
        "lengths differ": (FRAME[:-1], IDS),
        "unknown anchor id": (FRAME, ("7", *IDS[1:])),
        "repeated anchor id": (FRAME, (IDS[1], *IDS[1:])),
        "infinite reading": (np.append(FRAME[1:], np.inf),),
        "unexpected quadrature": (FRAME + 0j,),
        "all zeros": (0 * FRAME,),
        "too few readings": (FRAME[:4], IDS[:4]),
        "bad stamp": (FRAME, (), stamp_at(-NANOSECONDS)),
    }
    for cause, message in messages.items():
        fix = robot.locate(*message)
        assert (fix.status, fix.reason.partition(":")[0]) == (Fix.NO_FIX, cause)
        assert np.isnan(vector_of(fix.pose.pose.position)).all()
        assert not robot.gave_pose(fix)
    status, values = robot.report("input", lambda _, values: "unusable: bad stamp" in values)
    assert status.level != DiagnosticStatus.OK
    assert [values[f"unusable: {cause}"] for cause in messages] == ["1"] * len(messages)


def test_a_silent_anchor_is_named_and_the_rest_solve(robot):
    for _ in range(30):
        fix = robot.locate(FRAME[1:], IDS[1:])
    assert (fix.status, fix.excluded, np.isnan(fix.residuals[0])) == (Fix.OK, ["007"], True)
    robot.report("anchors", lambda status, _: "missing: 007" in status.message)


def test_a_flipped_anchor_is_named_and_counted(robot):
    flipped = np.abs(FRAME).argmax()
    for _ in range(30):
        fix = robot.locate(np.where(np.arange(12) == flipped, -FRAME, FRAME))
    assert fix.excluded == [IDS[flipped]]
    robot.report("anchors", lambda status, _: f"faulty: {IDS[flipped]}" in status.message)
    robot.report("anchors", lambda _, values: values[f"{IDS[flipped]} excluded"] == "30")


def test_swapped_ids_give_no_pose_and_show_in_the_residuals(robot):
    first, second = np.argsort(-np.abs(FRAME))[:2]
    swapped = FRAME.copy()
    swapped[[first, second]] = FRAME[[second, first]]
    for _ in range(30):
        fix = robot.locate(swapped)
    assert (fix.status, bool(fix.reason)) == (Fix.POOR_FIT, True)
    assert np.isfinite(vector_of(fix.pose.pose.position)).all()
    assert not robot.gave_pose(fix)
    _, values = robot.report("anchors", lambda status, _: "large residuals" in status.message)
    assert max(float(values[f"{id_} residual"]) for id_ in IDS) > 3
    robot.report("fix", lambda status, _: status.message.startswith("poor_fit"))


def test_the_reason_tells_the_bounds_and_too_few_readings_from_a_bad_fit(ros):
    robot = Robot(ros, "astray", coil_frame="astray_coil")  # one that has seen no other fault
    beyond_a_wall = Coupling(SITE).amplitudes([11.5, 5, 1], [0, 0.6, 0.8])
    five_readings = np.where(np.arange(len(FRAME)) < 5, FRAME, np.nan)
    for frame, cause in ((beyond_a_wall, "outside the bounds"), (five_readings, "no reading is")):
        for _ in range(30):
            fix = robot.locate(frame)
        assert cause in fix.reason
        robot.report("fix", lambda status, _, cause=cause: cause in status.message)
        assert not robot.gave_pose(fix)
    assert robot.process.stop() == 0


def test_lost_tracking_gives_no_pose_and_silence_is_an_error(robot):
    noise = np.random.default_rng(0).normal(0, SITE.stacked("noise_std"))
    fix = robot.locate(noise)
    assert fix.status != Fix.OK
    assert fix.reason
    assert not robot.gave_pose(fix)
    robot.forget_reports()
    status, _ = robot.report("input", lambda status, _: "stopped" in status.message)
    assert status.level == DiagnosticStatus.ERROR


def test_extreme_numbers_give_no_pose_and_spoil_no_later_one(robot):
    for frame in (1e300 * FRAME, 1e-300 * FRAME, np.full(12, np.finfo(float).max), FRAME * np.nan):
        assert not robot.gave_pose(robot.locate(frame))
        assert np.isfinite(quaternion_of(robot.poses[-1].pose.pose.orientation)).all()


def test_the_coil_turns_no_more_than_its_axis(robot):
    fixes = [robot.locate(frame) for frame in WALK.amplitudes[::4]]
    quats = np.array([quaternion_of(f.pose.pose.orientation) for f in fixes if f.status == Fix.OK])
    frames, axes = Rotation.from_quat(quats), axes_from_quaternions(quats)
    tilts = np.arccos((axes[1:] * axes[:-1]).sum(axis=1))
    assert tilts.sum() > 1
    assert (frames[1:] * frames[:-1].inv()).magnitude() == pytest.approx(tilts, abs=1e-6)


def test_time_may_jump_back(robot):
    fix = robot.locate(WALK.amplitudes[-1], stamp=stamp_at(5 * NANOSECONDS))
    assert fix.status == Fix.OK
    assert robot.gave_pose(fix)
    robot.report("input", lambda _, values: values["time jumps"] == "1")


def test_faults_that_last_are_named_in_the_fix_and_the_diagnostics(ros):
    robot = Robot(ros, "ailing", coil_frame="ailing_coil")
    faults = [
        ({"agent_gain": 0.98}, Fix.OK, "common gain: all readings are 0.98"),
        ({"fault": "swapped", "fault_anchor": "a4,a9"}, Fix.OK, "swapped cables: a4 and a9"),
        ({"fault": "frozen", "fault_start": 1}, Fix.NO_FIX, "frozen receiver"),
    ]
    for settings, status, words in faults:
        robot.locate(FRAME, stamp=stamp_at(NANOSECONDS))  # time jumps back: a fresh start
        frames = iter(Simulator(SITE, SimulationSettings(**settings)).take(5000).amplitudes)
        while words not in (fix := robot.locate(next(frames))).reason or fix.status != status:
            pass
        robot.forget_reports()
        robot.report("fix")  # it still covers the frames before the fault was named
        for frame in itertools.islice(frames, 20):
            robot.locate(frame)
        entry, _ = robot.report("fix", lambda entry, _, words=words: words in entry.message)
        assert entry.level != DiagnosticStatus.OK
    assert robot.process.stop() == 0


def test_a_jump_back_resets_the_filter_once_it_offers_that(ros):
    robot, calls = Robot(ros, "looping", reset_service="reset", coil_frame="looping_coil"), []
    robot.locate(FRAME, stamp=stamp_at(900 * NANOSECONDS))
    ros.wait_until(lambda: "no filter offers" in robot.process.output)
    ros.node.create_service(Empty, "looping/reset", lambda _, reply: calls.append(1) or reply)
    seconds = iter(range(899, 800, -1))
    while not calls:
        robot.locate(FRAME, stamp=stamp_at(next(seconds) * NANOSECONDS))
        ros.spin(0.5)
    assert robot.process.stop() == 0


def test_under_overload_the_newest_frames_win(robot):
    for _ in range(5):  # best effort: the transport to a halted process may itself drop the end
        robot.locate(FRAME)
        robot.fixes.clear()
        robot.process.popen.send_signal(signal.SIGSTOP)
        stamps = [robot.send(frame) for frame in WALK.amplitudes[:100]]
        robot.process.popen.send_signal(signal.SIGCONT)
        robot.ros.spin(1.0)
        if robot.fixes and robot.fixes[-1].header.stamp == stamps[-1] and len(robot.fixes) < 50:
            return
    pytest.fail(f"the last burst got {len(robot.fixes)} answers: too many, or not the newest")


def test_every_parameter_is_described_and_read_only(ros, robot):
    names = list(LocalizerNode.declared())
    answer = call(ros, DescribeParameters, "one/localizer/describe_parameters", names=names)
    descriptors = {descriptor.name: descriptor for descriptor in answer.descriptors}
    assert all(descriptors[n].description and descriptors[n].additional_constraints for n in names)
    assert descriptors["silence_timeout"].type == Parameter.Type.DOUBLE.value
    assert descriptors["queue_depth"].integer_range[0].from_value == 1
    change = [Parameter("coil_frame", value="other").to_parameter_msg()]
    answer = call(ros, SetParameters, "one/localizer/set_parameters", parameters=change)
    assert not answer.results[0].successful


def test_a_second_robot_has_frames_of_its_own_and_may_publish_poor_fits(ros, robot):
    site = replace(SITE, amplitudes="iq")
    other = Robot(ros, "two", site, frame_prefix="two/", publish_poor_fit=True)
    fix = other.locate(Simulator(site).take(1).amplitudes[0] * np.arange(1, 13))
    assert (fix.status, fix.child_frame_id) == (Fix.POOR_FIT, "two/nf_coil")
    other.answer(other.poses, fix.header.stamp)

    late_joiner = QoSProfile(depth=2, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    latched = ros.listen(TFMessage, "/tf_static", late_joiner)
    ros.wait_until(lambda: len(latched) == 2)
    frames = {t.child_frame_id: t for message in latched for t in message.transforms}
    assert len(frames) == 24
    for prefix, anchor in itertools.product(("", "two/"), SITE.anchors):
        frame = frames[f"{prefix}nf_anchor_{anchor.id}"]
        assert frame.header.frame_id == "map"
        assert vector_of(frame.transform.translation) == pytest.approx(anchor.position)
        axis = axes_from_quaternions(quaternion_of(frame.transform.rotation))
        assert axis == pytest.approx(anchor.axis)
    assert other.process.stop(signal.SIGTERM) == 0
    assert "Traceback" not in other.process.output
