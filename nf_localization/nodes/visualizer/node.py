"""The visualizer node: fixes, truth and odometry in; markers for RViz out."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.subscription import Subscription
from visualization_msgs.msg import Marker

from nf_localization.model import Site
from nf_localization.model.settings import Settings, setting
from nf_localization.msg import Fix
from nf_localization.nodes.common import qos
from nf_localization.nodes.common.robot.odometry import OdometryInput, OdometrySettings
from nf_localization.nodes.common.robot.tree import TransformTree
from nf_localization.nodes.common.site_node import SiteNode
from nf_localization.nodes.visualizer.agent import AgentDrawing
from nf_localization.nodes.visualizer.anchors import AnchorDrawing, anchor_health
from nf_localization.nodes.visualizer.fusion import FusionWatch
from nf_localization.nodes.visualizer.layer import Layer
from nf_localization.nodes.visualizer.paths import path_markers
from nf_localization.nodes.visualizer.room import room_markers
from nf_localization.nodes.visualizer.stage import Stage
from nf_localization.nodes.visualizer.status import StatusDrawing
from nf_localization.nodes.visualizer.watch import Watch


@dataclass(frozen=True, kw_only=True)
class VisualizerSettings(Settings):
    draw_rate: float = setting(10.0, "Drawings a second.", limits=(1, 60))
    path_duration: float = setting(30.0, "Seconds of each path to show.", limits=(0, 86400))
    covariance_scale: float = setting(
        0.0,
        "How many times larger than life to draw the covariance. 0 picks a readable size.",
        limits=(0, 1e6),
    )
    silence_timeout: float = setting(
        1.0, "Seconds without a message until a pose is drawn as stale.", limits=(0.01, 3600)
    )
    robot_index: int = setting(
        0, "Among robots in one view: picks the colour and the status's row.", limits=(0, 1000)
    )


class VisualizerNode(SiteNode):
    NAME = "visualizer"
    SETTINGS = (VisualizerSettings, OdometrySettings)

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._fusion = FusionWatch(self.get_namespace())
        self._odometry = OdometryInput(
            self, TransformTree(self), lambda pose: self._watch.wheels.add_odometry(pose)
        )
        self._inputs: list[Subscription] = []
        period = 1 / self.settings(VisualizerSettings).draw_rate
        periods = {"room": 1.0, "anchors": max(period, 0.5)}
        self._layers = {
            name: Layer(self, name, periods.get(name, period))
            for name in ("room", "anchors", "agent", "paths", "status")
        }
        self._take(self.site)
        self.follow_site_file(self._take)
        self.create_steady_timer(period, self._draw)

    def _take(self, site: Site) -> None:
        settings, stage = self.settings(VisualizerSettings), Stage(site)
        index, robot = settings.robot_index, self.get_namespace().strip("/")
        self._watch = watch = Watch(site, settings.path_duration, settings.silence_timeout)
        agent = AgentDrawing(site, watch, stage, index, settings.covariance_scale)
        room, anchors = room_markers(site, stage), AnchorDrawing(site, stage)
        status = StatusDrawing(watch, self._fusion, stage, site, robot, index)
        self._drawings: dict[str, Callable[[], Iterable[Marker]]] = {
            "room": lambda: room,
            "anchors": lambda: anchors.markers(self._health()),
            "agent": agent.markers,
            "paths": lambda: path_markers(watch, stage, index),
            "status": lambda: status.markers(self._health()),
        }
        self._unsubscribe()

    def _draw(self) -> None:
        is_watched = any(layer.is_watched for layer in self._layers.values())
        if is_watched and not self._inputs:
            self._subscribe()
        elif self._inputs and not is_watched:
            self._unsubscribe()
        if self._watch.bases.last_good:
            self._odometry.start()
        for name, layer in self._layers.items():
            layer.update(self._drawings[name])

    def _subscribe(self) -> None:
        self._inputs = [
            self.create_subscription(kind, topic, callback, qos.sensor_input())
            for kind, topic, callback in (
                (Fix, "fix", self._watch.on_fix),
                (PoseStamped, "truth", self._watch.on_truth),
                (Odometry, "odometry", self._watch.on_odometry),
                (DiagnosticArray, "/diagnostics", self._fusion.on_diagnostics),
            )
        ]

    def _unsubscribe(self) -> None:
        """So that the localizer sends nothing here while nobody looks."""
        while self._inputs:
            self.destroy_subscription(self._inputs.pop())
        self._odometry.stop()
        self._watch.clear()
        self._fusion.clear()

    def _health(self) -> list[str]:
        return anchor_health(self.site, self._watch.recent_fixes())
