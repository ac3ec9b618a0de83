"""Gathers images, heads and sound sources into frame sets, whatever the order in which they arrive."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from avtrack.core.errors import Warner
from avtrack.core.types import HeadDetections, Image, Measurements
from avtrack.rig.frames import MissingTransformError
from avtrack.rig.state import RigState
from avtrack.tracking.components.image_plane.directions import bearings_of, ray_origins
from avtrack.tracking.components.image_plane.frame import PAPER_INTERVAL, Bearing, FrameSet, View

AUDIO_WINDOW = 0.05  # seconds either side of a frame, within which a sound belongs to it
PAIRING = 0.07  # seconds between two cameras' frames that make one step
MAX_INTERVAL = 0.5  # seconds: after a gap, particles are not scattered any farther
MAX_IMAGES, MAX_MEASUREMENTS = 64, 1024  # waiting, of one sensor
_SAME_TIME = 1e-4

Stamped = TypeVar("Stamped", Image, HeadDetections, Measurements)


class FrameSynchronizer:
    """A frame of the first camera leaves once every other stream has passed it, or the lag has."""

    def __init__(
        self, rig_state: RigState, cameras: Sequence[str], arrays: Sequence[str], warn: Warner
    ) -> None:
        self.stepped = -math.inf
        self._rig_state, self._lead, self._warn = rig_state, cameras[0], warn
        self._images: dict[str, deque[Image]] = {name: deque(maxlen=MAX_IMAGES) for name in cameras}
        self._heads: dict[str, deque[HeadDetections]] = {
            name: deque(maxlen=MAX_MEASUREMENTS) for name in cameras
        }
        self._sources: dict[str, deque[Measurements]] = {
            name: deque(maxlen=MAX_MEASUREMENTS) for name in arrays
        }
        self._origins = {name: ray_origins(rig_state.rig.array(name)) for name in arrays}
        self._visual: list[deque] = [*self._images.values(), *self._heads.values()]
        self._first = math.inf

    def newest(self, value: Image | HeadDetections | Measurements) -> float | None:
        """The latest stamp of this value's stream, -inf before its first; None if it is not one of ours."""
        queue = self._queue(value)
        return None if queue is None else queue[-1].time if queue else -math.inf

    def add(self, value: Image | HeadDetections | Measurements) -> None:
        """Queue a message of one of our streams. An image that is not newer than the last is dropped."""
        queue = self._queue(value)
        assert queue is not None
        self._first = min(self._first, value.time)
        if not isinstance(value, Image) or not queue or value.time > queue[-1].time + _SAME_TIME:
            queue.append(value)

    def frames(self, lag: float) -> Iterator[FrameSet]:
        """The frames that are ready. A lag of 0 gives all."""
        leading = self._images[self._lead]
        for index, image in enumerate(list(leading)):
            if image.time <= self.stepped:
                continue
            crowded = index == 0 and len(leading) == MAX_IMAGES
            if not crowded and self._awaited(image.time, leading[-1].time - lag):
                break
            yield self._frame(image)
        for queue in [*self._visual, *self._sources.values()]:
            while len(queue) > 1 and queue[0].time < self.stepped - PAIRING:
                queue.popleft()

    def _queue(self, value: Image | HeadDetections | Measurements) -> deque | None:
        kind = (
            self._images
            if isinstance(value, Image)
            else self._heads
            if isinstance(value, HeadDetections)
            else self._sources
        )
        return kind.get(value.sensor)

    def _awaited(self, time: float, stale: float) -> bool:
        """Whether a stream that is still alive has yet to reach this time."""
        needs: list[tuple[deque, float]] = [(queue, time + AUDIO_WINDOW) for queue in self._sources.values()]
        needs += [(queue, time - _SAME_TIME) for queue in self._visual]
        return time > stale and any(
            stale <= queue[-1].time < due if queue else stale <= self._first for queue, due in needs
        )

    def _frame(self, leading: Image) -> FrameSet:
        time = leading.time
        images = (_nearest(queue, time, PAIRING) for queue in self._images.values())
        views = {image.sensor: self._view(image) for image in images if image is not None}
        interval = time - self.stepped if math.isfinite(self.stepped) else PAPER_INTERVAL
        self.stepped = time
        bearings = [bearing for array in self._sources for bearing in self._bearings(array, time)]
        return FrameSet(time=time, interval=min(interval, MAX_INTERVAL), views=views, bearings=bearings)

    def _view(self, image: Image) -> View:
        pixels, name = np.ascontiguousarray(image.pixels), image.sensor
        heads = _nearest(self._heads[name], image.time, _SAME_TIME)
        if not self._rig_state.has_lens(name):
            return View(name, pixels, heads)
        try:
            pose = self._rig_state.pose(name, image.time)
        except MissingTransformError as error:
            self._warn(("transform", name), f"Camera '{name}' cannot be placed. {error}")
            return View(name, pixels, heads)
        height, width = pixels.shape[:2]
        return View(
            sensor=name,
            pixels=pixels,
            heads=heads,
            lens=self._rig_state.lens(name).resized(width, height, f"Camera '{name}'"),
            pose=pose,
        )

    def _bearings(self, array: str, time: float) -> list[Bearing]:
        blocks = [
            block for block in self._sources[array] if len(block) and abs(block.time - time) < AUDIO_WINDOW
        ]
        if not blocks:
            return []
        try:
            return bearings_of(blocks, self._origins[array], self._rig_state.pose(array, time))
        except MissingTransformError as error:
            self._warn(("transform", array), f"Sources from '{array}' are not used. {error}")
            return []


def _nearest(queue: deque[Stamped], time: float, within: float) -> Stamped | None:
    nearest = min(queue, key=lambda value: abs(value.time - time), default=None)
    return nearest if nearest is not None and abs(nearest.time - time) <= within else None
