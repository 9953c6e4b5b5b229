"""The launch example for two robots, with the real RViz2 where that is installed."""

import re
import shutil

import pytest
from harness import Session

from nf_localization.msg import Fix

pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 is not installed")


@pytest.mark.skipif(
    not (shutil.which("rviz2") and shutil.which("Xvfb")), reason="needs rviz2 and Xvfb"
)
def test_rviz_subscribes_to_both_robots_and_ctrl_c_ends_everything():
    with Session() as ros:
        screen = ros.run("Xvfb", "-displayfd", "1", "-nolisten", "tcp")
        ros.wait_until(lambda: any(line.isdigit() for line in screen.output.splitlines()))
        display = next(filter(str.isdigit, screen.output.splitlines()))
        fixes = [ros.listen(Fix, f"robot{n}/fix") for n in (1, 2)]
        command = "ros2", "launch", "nf_localization", "two_robots.launch.py"
        launch = ros.run(*command, DISPLAY=f":{display}")
        topics = [f"/robot{n}/markers/{k}" for n in (1, 2) for k in ("status", "agent", "paths")]
        ros.wait_until(lambda: all(fixes) and all(map(ros.node.count_subscribers, topics)))
        ros.wait_until(lambda: all(map(ros.node.count_publishers, topics)))
        assert [inbox[-1].child_frame_id for inbox in fixes] == ["robot1/nf_coil", "robot2/nf_coil"]
        assert launch.stop_launch() == 0
        # Mesa's software renderer can crash RViz2 itself as it closes; see docs/rviz.md.
        crashes = re.findall(
            r"\[rviz2-7\]: process has died .* exit code -(?:6|11),", launch.output
        )
        assert launch.output.count("finished cleanly") == 7 - len(crashes), launch.output
