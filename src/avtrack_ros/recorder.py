"""The recorder node: writes the graph's tracks as tracks.csv and report.html when it stops."""

from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from vision_msgs.msg import Detection3DArray

from avtrack.errors import InputError
from avtrack.evaluation.figures import as_text
from avtrack.export.results import write_results
from avtrack.stamped import Tracks
from avtrack.tracking.tracker import JUMP
from avtrack_ros.messages import tracks_from
from avtrack_ros.node import GraphNode
from avtrack_ros.playback import Playback

QUEUE = 1000


class RecorderNode(GraphNode):
    """With `input` or `scene`, it scores the tracks against that recording's truth."""

    wiring = ("output", "rig", "input", "scene", "seed")

    def __init__(self, **options: Any) -> None:
        super().__init__("recorder", **options)
        if not self.values["output"]:
            raise InputError("Parameter 'output' is not set. Give the folder for tracks.csv and report.html.")
        self.title, self.truth = "Live tracks", None
        if self.values["input"] or self.values["scene"]:
            recording = Playback(*(self.values[key] for key in ("input", "rig", "scene", "seed"))).open()
            self.rig, self.title, self.truth = recording.rig, recording.name, recording.truth()
        self._steps: deque[Tracks] = deque()
        self._time: float | None = None
        self.listen("tracks", [Detection3DArray], self.on_tracks, depth=QUEUE)

    def on_tracks(self, message: Detection3DArray) -> None:
        tracks = tracks_from(message)
        if self._time is None or tracks.time > self._time:
            self._time = tracks.time
            self._steps.append(tracks)
            self.health.produced(self.now() - tracks.time)
        elif tracks.time < self._time - JUMP:
            self.health.warn("loop", "Time jumped back. The file keeps the first pass only.")

    def run(self, executor: SingleThreadedExecutor, stopping: Callable[[], bool]) -> None:
        def steps() -> Iterator[Tracks]:
            while not stopping():
                executor.spin_once()
                while self._steps:
                    yield self._steps.popleft()
            if self._time is None:
                raise InputError(f"{folder}: no tracks came, so nothing is written. Check the nodes' logs.")

        folder = Path(self.values["output"])
        scores = write_results(folder, steps(), self.rig, self.title, self.truth)
        if scores is not None:
            print(f"Scores of the node graph on {self.title}:\n{as_text(scores)}")
        print(f"Report: {(folder / 'report.html').resolve()}", flush=True)
