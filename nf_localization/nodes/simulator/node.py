"""The simulator node: simulated or recorded frames, in real time or on /clock."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped
from rosgraph_msgs.msg import Clock

from nf_localization.model import InputError
from nf_localization.model.recording import Recording
from nf_localization.model.settings import Settings, setting
from nf_localization.msg import AnchorAmplitudes
from nf_localization.nodes.common import qos
from nf_localization.nodes.common.conversions import (
    NANOSECONDS,
    amplitudes_message,
    set_pose,
    stamp_at,
)
from nf_localization.nodes.common.site_node import SiteNode
from nf_localization.nodes.common.twist import UPRIGHT, nearest_sign, turned_to
from nf_localization.nodes.simulator.commands import Commands
from nf_localization.nodes.simulator.playback import (
    RecordingSettings,
    Row,
    recorded_rows,
    sampled_rows,
    simulated_rows,
    steered_rows,
)
from nf_localization.nodes.simulator.wheeled_base import OdometryPublisher, TruthPublisher
from nf_localization.receiver.demodulation import stream_frames
from nf_localization.simulation import SimulationSettings, Simulator
from nf_localization.simulation.samples import SampleSettings
from nf_localization.simulation.steered import SteeredDrive

_LONGEST_SLEEP = NANOSECONDS // 100
_LONGEST_BACKLOG = NANOSECONDS
_DISCOVERY_TIME = NANOSECONDS // 2
"""From when we see a subscriber until it has surely seen us."""


@dataclass(frozen=True, kw_only=True)
class SimulatorNodeSettings(Settings):
    recording: str = setting(
        "", "A recording to replay in place of simulating, once `amplitudes` has a subscriber."
    )
    replay_speed: float = setting(
        1.0, "How many times faster than recorded to replay.", limits=(0.001, 1e6)
    )
    loop: bool = setting(False, "Replay again and again. The stamps keep rising.")
    samples: bool = setting(
        False, "Simulate a sound card's samples, and publish what the lock-in makes of them."
    )
    follow_cmd_vel: bool = setting(
        False, "In place of `path`, simulate a wheeled base that stands until it is sent `cmd_vel`."
    )
    publish_clock: bool = setting(
        False, "Publish /clock, from 1 s on at the pace of real time, and stamp by it."
    )
    odom_frame: str = setting("odom", "The frame of the odometry.")
    base_frame: str = setting("base_link", "The frame of the wheeled base.")


class SimulatorNode(SiteNode):
    NAME = "simulator"
    SETTINGS = (SimulatorNodeSettings, RecordingSettings, SimulationSettings, SampleSettings)

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        settings = self.settings(SimulatorNodeSettings)
        self._rows = self._open_rows(settings)
        self._row = next(self._rows)
        self._awaits_listener = bool(settings.recording)
        self._origin: int | None = None
        self._last_tick = 0
        self._started = time.monotonic_ns()
        self._quat = UPRIGHT
        self._truth = PoseStamped()
        self._truth.header.frame_id = self.site.frame_id

        self._amplitudes = self.create_publisher(AnchorAmplitudes, "amplitudes", qos.OUTPUT)
        self._coil_truths = self.create_publisher(PoseStamped, "truth", qos.OUTPUT)
        if self._row[1].base_poses is not None:
            self._base_truths = TruthPublisher(self)
        if self._row[1].odometry is not None:
            frames = self.frames(settings.odom_frame, settings.base_frame)
            self._odometry = OdometryPublisher(self, *frames)
        self._clock_ticks = None
        if settings.publish_clock:
            self._clock_ticks = self.create_publisher(Clock, "/clock", qos.OUTPUT)
        self._timer = self.create_steady_timer(_LONGEST_SLEEP / NANOSECONDS, self._tick)

    def _open_rows(self, settings: SimulatorNodeSettings) -> Iterator[Row]:
        simulation, sampling = self.settings(SimulationSettings), self.settings(SampleSettings)
        if settings.samples and (settings.follow_cmd_vel or settings.recording):
            raise InputError("samples are simulated only along a `path`; set samples to false")
        if settings.samples:
            return sampled_rows(self.site, simulation, sampling)
        if settings.follow_cmd_vel and settings.recording:
            raise InputError("a recording cannot follow cmd_vel; set follow_cmd_vel to false")
        if settings.follow_cmd_vel:
            drive = SteeredDrive(self.site, simulation)
            simulator = Simulator(self.site, simulation, drive)
            return steered_rows(simulator, drive, Commands(self).current)
        if not settings.recording:
            return simulated_rows(Simulator(self.site, simulation))
        path, options = Path(settings.recording).expanduser(), self.settings(RecordingSettings)
        recording = Recording.concatenate(stream_frames(path, self.site, options.unprefixed()))
        if not len(recording):
            raise InputError(f"{settings.recording}: there are no frames to replay")
        return recorded_rows(recording, settings.replay_speed, settings.loop)

    def _tick(self) -> None:
        """Publish the next frame if it is due, and sleep until the one after it."""
        now = self._now()
        if self._due(now) <= now:
            self._publish(stamp_at(int(self._due(now))), *self._row[1:])
            self._advance()
        self._timer.timer_period_ns = int(max(1000, min(self._due(now) - now, _LONGEST_SLEEP)))
        self._timer.reset()

    def _now(self) -> int:
        if self._clock_ticks is None:
            return self.get_clock().now().nanoseconds
        now = NANOSECONDS + time.monotonic_ns() - self._started
        self._clock_ticks.publish(Clock(clock=stamp_at(now)))
        return now

    def _due(self, now: int) -> float:
        """The next frame's stamp, ns. After a jump of the clock, the stream carries on from now."""
        if now == 0 and time.monotonic_ns() - self._started > 3 * NANOSECONDS:
            advice = "waiting for /clock; set publish_clock if nothing else publishes it"
            self.get_logger().warning(advice, once=True)
        if now == 0 or math.isinf(self._row[0]):
            return math.inf
        offset = round(self._row[0] * NANOSECONDS)
        if self._origin is None:
            if self._awaits_listener and not self._amplitudes.get_subscription_count():
                return math.inf
            self._origin = now + (_DISCOVERY_TIME if self._awaits_listener else 0)
        elif now < self._last_tick or now > self._origin + offset + _LONGEST_BACKLOG:
            self._origin = now - offset
        self._last_tick = now
        return self._origin + offset

    def _advance(self) -> None:
        self._row = next(self._rows, (math.inf, *self._row[1:]))
        if math.isinf(self._row[0]):
            self.get_logger().info("the recording has ended")

    def _publish(self, stamp: Time, recording: Recording, index: int) -> None:
        if odometry := _finite_row(recording.odometry, index):
            self._odometry.publish(stamp, *odometry)
        self._amplitudes.publish(amplitudes_message(stamp, recording.amplitudes[index]))
        self._truth.header.stamp = stamp
        if position := _finite_row(recording.positions, index):
            if quat := _finite_row(recording.quaternions, index):
                self._quat = nearest_sign(self._quat, quat)
            elif axis := _finite_row(recording.axes, index):
                self._quat = turned_to(self._quat, axis)
            set_pose(self._truth.pose, position, self._quat)
            self._coil_truths.publish(self._truth)
        if base := _finite_row(recording.base_poses, index):
            self._base_truths.publish(stamp, *base)


def _finite_row(table: Any, index: int) -> list[float]:
    """Empty if the recording lacks this quantity, or lacks it in this row."""
    row = [] if table is None else table[index].tolist()
    return row if all(map(math.isfinite, row)) else []
