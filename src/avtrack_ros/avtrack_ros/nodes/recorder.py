"""The recorder node: writes the graph's tracks as tracks.csv and report.html when it stops."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from vision_msgs.msg import Detection2DArray, Detection3DArray

from avtrack.core.errors import InputError
from avtrack.core.types import ImageTracks, Tracks
from avtrack.evaluation.figures import as_text
from avtrack.export.image_results import write_image_results
from avtrack.export.results import write_results
from avtrack.recordings.image_truth import truth_in_camera
from avtrack.tracking.settings import JUMP
from avtrack_ros.conversions.detections import image_tracks_from, sources_from, tracks_from
from avtrack_ros.graph.playback import Playback
from avtrack_ros.runtime.node import GraphNode

QUEUE = 1000


class RecorderNode(GraphNode):
    """With `input` or `scene`, it scores the tracks against that recording's truth.

    With `sensor`, it records the tracks in that camera's pixels.
    """

    wiring = ("output", "rig", "input", "scene", "seed", "sensor")

    def __init__(self, **options: Any) -> None:
        super().__init__("recorder", **options)
        if not self.values["output"]:
            raise InputError("Parameter 'output' is not set. Give the folder for tracks.csv and report.html.")
        self.title, self.truth, camera = "Live tracks", None, self.values["sensor"]
        if self.values["input"] or self.values["scene"]:
            recording = Playback(*(self.values[key] for key in ("input", "rig", "scene", "seed"))).open()
            self.rig, self.title = recording.rig, recording.name
            self.truth = truth_in_camera(recording, camera) if camera else recording.truth()
        self._steps: deque[Any] = deque()
        self._time: float | None = None
        self._sounds = Tracks(0.0).sounds
        if camera:
            self.listen(f"{camera}/tracks", [Detection2DArray], self.on_image_tracks, depth=QUEUE, raw=True)
        else:
            self.listen("tracks", [Detection3DArray], self.on_tracks, depth=QUEUE, raw=True)
            self.listen("tracks/sounds", [Detection3DArray], self.on_sounds, depth=QUEUE, raw=True)

    def on_tracks(self, message: bytes) -> None:
        """Keep a step in 3D."""
        self._keep(replace(tracks_from(message), sounds=self._sounds))

    def on_sounds(self, message: bytes) -> None:
        """Note the latest sounds that are not speech, for the report."""
        self._sounds = sources_from(message, "tracks/sounds").positions

    def on_image_tracks(self, message: bytes) -> None:
        """Keep a step in pixels."""
        self._keep(image_tracks_from(message, self.values["sensor"]))

    def _keep(self, tracks: Tracks | ImageTracks) -> None:
        if self._time is None or tracks.time > self._time:
            self._time = tracks.time
            self._steps.append(tracks)
            self.health.produced(self.now() - tracks.time)
        elif tracks.time < self._time - JUMP:
            self.health.warn("loop", "Time jumped back. The file keeps the first pass only.")

    def run(self, executor: SingleThreadedExecutor, stopping: Callable[[], bool]) -> None:
        """Stream the steps into the result files until the node is stopped."""

        def steps() -> Iterator[Any]:
            while not stopping():
                executor.spin_once()
                while self._steps:
                    yield self._steps.popleft()
            if self._time is None:
                raise InputError(f"{folder}: no tracks came, so nothing is written. Check the nodes' logs.")

        folder = Path(self.values["output"])
        if self.values["sensor"]:
            write_image_results(folder, steps(), self.title, self.truth)
        elif scores := write_results(folder, steps(), self.rig, self.title, self.truth):
            print(f"Scores of the node graph on {self.title}:\n{as_text(scores)}")
        print(f"Report: {(folder / 'report.html').resolve()}", flush=True)
