"""Each camera's video, with the tracks drawn on it."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import Warner
from avtrack.core.files import replacing
from avtrack.core.types import Image
from avtrack.export.mp4 import Mp4Writer
from avtrack.export.palette import colour
from avtrack.recordings.recording import Event
from avtrack.recordings.table import Table
from avtrack.rig.camera_model import Calibration, CameraModel
from avtrack.rig.frames import MissingTransformError, Transform
from avtrack.rig.model import Rig
from avtrack.rig.pose import Pose
from avtrack.rig.state import RigState

TRAIL = 1.5  # seconds
RING = 0.17  # metres of radius, which clears a head
_NEAR = 0.11  # seconds between a frame and the step that is drawn on it
_RATE_FRAMES = 8  # from whose stamps the frame rate is taken
_MAX_GAP = 60.0  # seconds for which a frame is held; a longer gap is cut

Step = tuple[float, NDArray]
"""A time, and rows of id, x, y, z, speaking."""


def write_videos(folder: Path, events: Iterable[Event], rig: Rig) -> list[Path]:
    """Draw the folder's tracks.csv on a second reading of the cameras, as CAMERA_tracks.mp4 in the folder."""
    rig_state, warn = RigState(rig), Warner()
    steps = _Steps(folder / "tracks.csv")
    videos: dict[str, _Video] = {}
    paths = []
    with ExitStack() as stack:
        for event in events:
            if isinstance(event, Transform | Calibration):
                rig_state.update(event)
            if not isinstance(event, Image):
                continue
            if event.sensor not in videos:
                paths.append(folder / f"{event.sensor}_tracks.mp4")
                videos[event.sensor] = _Video(stack.enter_context(replacing(paths[-1])), stack)
            pixels, (height, width) = event.pixels.copy(), event.pixels.shape[:2]
            try:
                if rig_state.has_lens(event.sensor):
                    lens = rig_state.lens(event.sensor).resized(width, height, f"Camera '{event.sensor}'")
                    draw_tracks(
                        pixels, lens, rig_state.pose(event.sensor, event.time), steps.until(event.time)
                    )
            except MissingTransformError as error:
                warn(event.sensor, f"Some frames of '{event.sensor}' are left without tracks. {error}")
            videos[event.sensor].add(event.time, pixels)
        for video in videos.values():
            video.finish()
    return paths


def draw_tracks(pixels: NDArray, lens: CameraModel, pose: Pose, steps: list[NDArray]) -> None:
    """Draw the last step's tracks, each with a trail through the steps before it.

    Args:
        pixels: The BGR frame (height, width, 3), which is drawn on in place.
        lens: The camera model, at the frame's size.
        pose: The camera's pose in the rig's frame.
        steps: For each step, rows (tracks, 5) of id, x, y and z in metres, and the probability of speaking.
    """
    if not steps:
        return
    rows = np.concatenate(steps)
    local = pose.apply_inverse(rows[:, 1:4])
    points, margins = lens.project(local), lens.margin(local)
    line = max(1, round(lens.height / 300))
    for row in range(len(rows) - len(steps[-1]), len(rows)):
        radius = int(np.clip(lens.focal * RING / max(local[row, 2], 0.1), 4, lens.height))
        if margins[row] < -radius:
            continue
        track, (u, v) = int(rows[row, 0]), points[row].round().astype(int).tolist()
        paint = colour(track)[::-1]
        trail = points[(rows[:, 0] == track) & (margins > -lens.width)].round().astype(np.int32)
        cv2.polylines(pixels, [trail], False, paint, line, cv2.LINE_AA)
        cv2.circle(pixels, (u, v), radius, paint, 2 * line, cv2.LINE_AA)
        if rows[row, 4] >= 0.5:
            for wave in (radius + 5 * line, radius + 10 * line):
                for side in (0, 180):
                    cv2.ellipse(pixels, (u, v), (wave, wave), side, -30, 30, paint, line, cv2.LINE_AA)
        style = cv2.FONT_HERSHEY_SIMPLEX, 0.45 * line
        (width, height), _ = cv2.getTextSize(str(track), *style, line)
        left, bottom, pad = u - width // 2, v - radius - 5 * line, 3 * line
        cv2.rectangle(
            pixels, (left - pad, bottom - height - pad), (left + width + pad, bottom + pad), paint, -1
        )
        cv2.putText(pixels, str(track), (left, bottom), *style, (255, 255, 255), line, cv2.LINE_AA)


class _Steps:
    """The part of tracks.csv around a time that moves forward."""

    def __init__(self, path: Path) -> None:
        self._unread = self._read(Table(path, ("time", "id", "x", "y", "z", "speaking")))
        self._recent: deque[Step] = deque()

    @staticmethod
    def _read(table: Table) -> Iterator[Step]:
        columns = ("id", "x", "y", "z", "speaking")
        for time, rows in groupby(table, lambda row: row.number("time")):
            yield time, np.array([[row.number(column) for column in columns] for row in rows])

    def until(self, time: float) -> list[NDArray]:
        """The step nearest this time, after those of its trail. Nothing if no step is near."""
        recent = self._recent
        while (not recent or recent[-1][0] < time) and (step := next(self._unread, None)):
            recent.append(step)
            while recent[0][0] < step[0] - TRAIL and recent[0][0] < time - TRAIL:
                recent.popleft()
        apart = [abs(step[0] - time) for step in recent]
        if min(apart, default=np.inf) > _NEAR:
            return []
        return [rows for at, rows in list(recent)[: int(np.argmin(apart)) + 1] if at >= time - TRAIL]


class _Video:
    """Frames are placed by their stamps, so that the video keeps time through gaps and changes of rate."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.path, self.stack = path, stack
        self.waiting: list[tuple[float, NDArray]] = []
        self.writer: Mp4Writer | None = None

    def add(self, time: float, pixels: NDArray) -> None:
        self.waiting.append((time, pixels))
        if self.writer or len(self.waiting) == _RATE_FRAMES:
            self._drain()

    def finish(self) -> None:
        self._drain().finish()

    def _drain(self) -> Mp4Writer:
        if self.writer is None:
            self.start, self.held = self.waiting[0]
            gaps = np.diff(np.unique([time for time, _ in self.waiting]))
            rate = float(np.clip(1 / np.median(gaps), 1, 240)) if len(gaps) else 25.0
            self.writer = Mp4Writer(self.path, round(rate, 2), (self.held.shape[1], self.held.shape[0]))
            self.stack.callback(self.writer.release)
        for time, pixels in self.waiting:
            ahead = time - self.start - self.writer.frames / self.writer.rate
            if not -1 < ahead < _MAX_GAP:
                self.start, ahead = self.start + ahead, 0.0
            for _ in range(round(ahead * self.writer.rate)):
                self.writer.write(self.held)
            if round(ahead * self.writer.rate) >= 0:
                self.writer.write(pixels)
            self.held = pixels
        self.waiting.clear()
        return self.writer
