"""Running nodes take up a new site file, and keep their site if that file is bad."""

import itertools
from dataclasses import replace

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sites import reference_room
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from nf_localization.formats import save_site
from nf_localization.model import Coupling
from nf_localization.msg import AnchorAmplitudes, Fix
from nf_localization.nodes.common.conversions import amplitudes_message, stamp_at, vector_of

ROOM = reference_room()
ADDED = replace(ROOM.anchors[0], id="new", position=[5, 5, 3], axis=[0, 0, -1])
LARGER = replace(ROOM, anchors=[*ROOM.anchors, ADDED])


def test_an_added_anchor_is_used_without_a_restart_and_a_bad_file_is_not(ros):
    save_site(ROOM, path := ros.folder / "room.yaml")
    nodes = [ros.start(name, site=path) for name in ("localizer", "visualizer")]
    fixes, reports = ros.listen(Fix, "fix"), ros.listen(DiagnosticArray, "/diagnostics")
    markers = ros.listen(MarkerArray, "markers/anchors")
    latched = QoSProfile(depth=5, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    frames = ros.listen(TFMessage, "/tf_static", latched)
    driver = ros.publisher(AnchorAmplitudes, "amplitudes", qos_profile_sensor_data)
    times = itertools.count(10**12, 20_000_000)

    def locates_with(site):
        frame = Coupling(site).amplitudes([3, 6, 1], [0, 0, 1])
        driver.publish(amplitudes_message(stamp_at(next(times)), frame, site.ids))
        ros.spin(0.05)
        return fixes and fixes[-1].status == "ok" and list(fixes[-1].anchor_ids) == list(site.ids)

    def site_report():
        entries = [each for report in reports for each in report.status if "site" in each.name]
        return entries[-1] if entries else DiagnosticStatus(level=DiagnosticStatus.STALE)

    ros.wait_until(lambda: locates_with(ROOM) and markers)
    path.write_text("anchors: [")
    ros.wait_until(lambda: site_report().level == DiagnosticStatus.WARN)
    assert "the old site stays" in site_report().message
    assert "not valid YAML" in site_report().message
    fixes.clear()
    ros.wait_until(lambda: locates_with(ROOM))

    save_site(LARGER, path)
    ros.wait_until(lambda: locates_with(LARGER) and site_report().level == DiagnosticStatus.OK)
    np.testing.assert_allclose(vector_of(fixes[-1].pose.pose.position), [3, 6, 1], atol=1e-4)
    ros.wait_until(lambda: frames[-1].transforms[-1].child_frame_id == "nf_anchor_new")
    ros.wait_until(lambda: any("new" in marker.text for marker in markers[-1].markers))
    assert all(node.running for node in nodes)
