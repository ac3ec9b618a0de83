"""The player node: a recording's sensor topics and /clock, with its truth as markers."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rosgraph_msgs.msg import Clock
from vision_msgs.msg import Detection2DArray, Detection3DArray
from visualization_msgs.msg import MarkerArray

from avtrack.core.types import VISUAL, Audio, HeadDetections, Image, Measurements
from avtrack.recordings import messages
from avtrack.recordings.recording import Event, shifted
from avtrack.rig.camera_model import Calibration
from avtrack.rig.frames import Transform
from avtrack_ros.conversions.audio_types import AudioDataStamped
from avtrack_ros.conversions.detections import tracks_from
from avtrack_ros.conversions.sensor_messages import build
from avtrack_ros.graph.names import check_names
from avtrack_ros.graph.playback import Backlog, Playback
from avtrack_ros.runtime.node import IDLE, GraphNode
from avtrack_ros.runtime.sensor_publishers import SensorPublishers
from avtrack_ros.runtime.subscription import raw_stamp
from avtrack_ros.visualization.markers import truth_markers

CLOCK_STEP = 0.07  # seconds: every node wakes for each /clock message
TRUTH_SLOP = 0.05  # seconds
MAX_CATCH_UP = 0.25  # seconds: after a longer hold, playback goes on from where it is, without a burst
REMINDER = 10.0  # seconds
VOICES = "voices/audio_stamped"


class PlayerNode(GraphNode):
    """Plays a recording onto the sensor topics."""

    wiring = ("input", "rig", "scene", "seed", "rate", "pace", "loop", "wait_for")

    def __init__(self, **options: Any) -> None:
        super().__init__("player", **options)
        self.recording = Playback(*(self.values[key] for key in ("input", "rig", "scene", "seed"))).open()
        rig = self.rig = self.recording.rig
        check_names(rig)
        self.truth = self.recording.truth()
        self.topics = SensorPublishers(self)
        self.clock = self.advertise("/clock", Clock, 1)
        self.truth_markers = self.advertise("truth/markers", MarkerArray, 1)
        self._time = -math.inf
        prefix = self.get_namespace().rstrip("/")
        self._awaited = {
            f"{prefix}/{name.strip()}" for name in self.values["wait_for"].split(",") if name.strip()
        }
        self.listen("/diagnostics", [DiagnosticArray], self.on_diagnostics)

        self._fed_by_audio = ["tracks"]
        self._backlogs = {f"{camera.name}/heads": Backlog(0.0, 1) for camera in rig.cameras}
        self._backlogs |= {f"{array.name}/sources": Backlog(0.2, 3) for array in rig.arrays}
        self._backlogs[f"{VISUAL}/sources"] = Backlog(0.2, 3 * len(rig.cameras))
        self._backlogs["tracks"] = Backlog(0.8, 3 * len(rig.sensors))
        self._backlogs |= {f"{camera.name}/tracks": Backlog(0.8, 3) for camera in rig.cameras}
        for topic, backlog in self._backlogs.items() if self.values["pace"] else ():
            kind = Detection2DArray if topic.endswith(("/heads", "/tracks")) else Detection3DArray
            self.listen(topic, [kind], partial(self.on_answer, backlog), raw=True)
        # More than the tracks may lag, since a voice starts only once its track has come.
        self._backlogs[VOICES] = Backlog(2.0, 3 * len(rig.arrays))
        if self.values["pace"] and f"{prefix}/beamformer" in self._awaited:
            self.listen(VOICES, [AudioDataStamped], partial(self.on_answer, self._backlogs[VOICES]), raw=True)
            self.listen("tracks", [Detection3DArray], self.on_tracks, raw=True)
            self._fed_by_audio.append(VOICES)

    def now(self) -> float:
        """The time that playback has reached, in seconds."""
        return self._time

    def on_diagnostics(self, message: DiagnosticArray) -> None:
        """Note which nodes are up."""
        self._awaited -= {status.name for status in message.status}

    def on_answer(self, backlog: Backlog, data: bytes) -> None:
        """Note how far a node's output has got."""
        stamp = raw_stamp(data)
        if stamp < self._time + IDLE:  # or it is from before the loop
            backlog.answered(stamp)
        self._answered = time.monotonic()

    def on_tracks(self, data: bytes) -> None:
        """While there is no track, the beamformer owes no voice."""
        if not len(tracks_from(data)):
            self.on_answer(self._backlogs[VOICES], data)

    def run(self, executor: SingleThreadedExecutor, stopping: Callable[[], bool]) -> None:
        """Wait for the graph, then play once or in a loop."""

        def wait(done: Callable[[], bool]) -> None:
            while not (done() or stopping()):
                executor.spin_once()

        wait(self._ready)
        self.get_logger().info(f"Playing {self.recording.name} at {self.values['rate']:g} times real time.")
        while not stopping():
            self._play(executor, wait, stopping)
            # The nodes let out their last steps once they have been idle.
            self._answered = time.monotonic()
            wait(lambda: time.monotonic() - self._answered > 1.5 * IDLE)
            if not self.values["loop"]:
                break

    def _ready(self) -> bool:
        """Whether the graph is up. A node reports on /diagnostics once it has been running for a second."""
        listening = any(self.count_subscribers(topic) for topic in self.topics.main_topics())
        if self._awaited or not listening:
            missing = ", ".join(sorted(self._awaited)) or "a subscriber"
            self.get_logger().info(f"Waiting for {missing}.", throttle_duration_sec=REMINDER)
        return listening and not self._awaited

    def _play(
        self,
        executor: SingleThreadedExecutor,
        wait: Callable[[Callable[[], bool]], None],
        stopping: Callable[[], bool],
    ) -> None:
        self._time, origin = -math.inf, None
        for backlog in self._backlogs.values():
            backlog.stamps.clear()
        for event in self.recording.read():
            if isinstance(event, Transform | Calibration):
                self.topics.publish(replace(event, time=max(event.time, 0.0)))
                continue
            raw = self._raw(event)
            if not self.has_ros_time(min(event.time, raw.time)):
                continue
            if self.values["pace"]:
                wait(self._caught_up)
            due = event.time / self.values["rate"]
            origin = (
                time.monotonic() - due
                if origin is None
                else max(origin, time.monotonic() - due - MAX_CATCH_UP)
            )
            wait(lambda: origin + due - time.monotonic() < 0.15)  # noqa: B023
            if stopping():
                return
            time.sleep(max(0.0, origin + due - time.monotonic()))
            ticked = self._advance(event.time)
            self.topics.publish(raw)
            self.health.produced(time.monotonic() - origin - due)
            self._note(event)
            if ticked:
                executor.spin_once(timeout_sec=0)

    def _caught_up(self) -> bool:
        return not any(
            backlog.behind() and self.count_publishers(topic) for topic, backlog in self._backlogs.items()
        )

    def _note(self, event: Audio | Image | HeadDetections | Measurements) -> None:
        topics = ["tracks"]
        if isinstance(event, Audio):
            topics = [f"{event.sensor}/sources", *self._fed_by_audio]
        elif isinstance(event, Image):
            topics += [f"{event.sensor}/heads", f"{event.sensor}/tracks", f"{VISUAL}/sources"]
        for topic in topics:
            self._backlogs[topic].stamps.append(event.time)

    def _raw(self, event: Audio | Image | HeadDetections | Measurements) -> Event:
        """The event as its driver stamped it. The node that takes it adds the offset again."""
        sensor = next(sensor for sensor in self.rig.sensors if sensor.name == event.sensor)
        driven = isinstance(event, Audio | Image) or not len(getattr(sensor, "microphones", [0]))
        return replace(event, time=shifted(event.time, -sensor.time_offset)) if driven else event

    def _advance(self, now: float) -> bool:
        if now < self._time + CLOCK_STEP:
            return False
        self._time = now
        self.clock.publish(Clock(clock=messages.stamp_message(build, now)))
        if self.truth is not None and len(self.truth.times) and self.truth_markers.get_subscription_count():
            times = self.truth.times
            near = times[slice(*np.searchsorted(times, [now - TRUTH_SLOP, now + TRUTH_SLOP]))]
            shown = self.truth.scored & (times == min(near, key=lambda t: abs(t - now), default=np.nan))
            self.truth_markers.publish(truth_markers(now, self.rig.frame, self.truth.positions[shown]))
        return True
