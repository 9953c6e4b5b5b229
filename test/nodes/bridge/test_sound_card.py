"""From samples to poses and TF: through real ALSA, and through the simulator's own lock-in."""

import math

import numpy as np
from alsa_card import Card
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from launches import both_ways, start
from receivers import needs_alsa
from sound_cards import audio_site, sampled
from tf2_msgs.msg import TFMessage

from nf_localization.formats import save_site
from nf_localization.nodes.common.conversions import nanoseconds_of, vector_of
from nf_localization.nodes.launching.request import Request


@needs_alsa
def test_a_card_that_is_absent_then_plugged_unplugged_and_plugged_again(ros, tmp_path):
    site, card = audio_site(anchors_transmit=True), Card(tmp_path)
    save_site(site, path := tmp_path / "room.yaml")
    samples, truth = sampled(site, 20, path="wheeled")
    ros.environment |= card.variables
    poses = ros.listen(PoseWithCovarianceStamped, "card/pose")
    transforms, reports = ros.listen(TFMessage, "/tf"), ros.listen(DiagnosticArray, "/diagnostics")

    def wait_for_report(words):
        reports.clear()
        ros.wait_until(lambda: any(words in s.message for r in reports for s in r.status))

    localizer = ros.start("localizer", "/card", site=path)
    bridge = ros.start("bridge", "/card", site=path, port="audio:card")
    wait_for_report("does not exist")
    ros.wait_until(lambda: "ready" in localizer.output)
    for _ in range(2):
        poses.clear()
        card.plug_in(samples)
        ros.wait_until(lambda: len(poses) > 50 and transforms)
        card.unplug(bridge.popen.pid)
        wait_for_report("plugged")
        found = np.array([vector_of(pose.pose.pose.position) for pose in poses])
        distances = np.linalg.norm(found[:, None] - truth.positions, axis=2).min(axis=1)
        assert np.median(distances) < 0.03
        steps = np.diff([nanoseconds_of(pose.header.stamp) for pose in poses])
        assert abs(np.median(steps) - 2e7) < 1e5
    assert [bridge.stop(), localizer.stop()] == [0, 0]
    assert "Traceback" not in bridge.output


@both_ways
def test_the_simulated_sound_card_gives_poses_at_the_stamps_of_their_truth(ros, how):
    poses = ros.listen(PoseWithCovarianceStamped, f"{how}/pose")
    truths = ros.listen(PoseStamped, f"{how}/truth")

    def errors():
        places = {nanoseconds_of(t.header.stamp): vector_of(t.pose.position) for t in truths}
        found = {nanoseconds_of(p.header.stamp): vector_of(p.pose.pose.position) for p in poses}
        return [math.dist(found[stamp], places[stamp]) for stamp in found.keys() & places]

    processes = start(ros, how, "sim_audio", Request({"namespace": how, "rviz": "false"}))
    ros.wait_until(lambda: len(errors()) > 50)
    assert not any(process.stop() for process in processes)
    assert np.median(errors()) < 0.015
