"""One sensor's messages in a bag as events."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from avtrack.core.errors import InputError, Warner
from avtrack.core.types import Image
from avtrack.recordings import messages
from avtrack.recordings.bags.detections import sources_from
from avtrack.recordings.bags.ordering import Arrival
from avtrack.recordings.bags.survey import Opening, likely_format
from avtrack.recordings.bags.topics import SensorTopics
from avtrack.recordings.messages.video import VideoFrame
from avtrack.recordings.recording import Event, shifted
from avtrack.rig.camera_model import Calibration, CameraModel
from avtrack.rig.model import Camera, MicrophoneArray

DEPTH_WITHIN = 0.03  # seconds between a frame and the depth image that goes with it


@dataclass(frozen=True)
class Clock:
    """offset: added to a sensor's stamps. lead: of those stamps, before it, over the recorder's clock."""

    offset: float = 0.0
    lead: float = 0.0


@dataclass(frozen=True)
class Picture:
    """An image message, or a frame of video, that waits its turn to become pixels."""

    sensor: str
    message: Any
    is_depth: bool

    @property
    def decoded_size(self) -> int:
        """About how many bytes a frame of video holds, and 0 for any other message."""
        frame = self.message.frame if isinstance(self.message, VideoFrame) else None
        return 0 if frame is None else 2 * frame.width * frame.height


def _first_usable(opening: Opening, decode: Callable[[Any, float], Any]) -> Any:
    """A fault is the sensor's, and not one message's, only if all its first messages have it."""
    for recorded, message in opening[:2]:
        with suppress(InputError):
            return decode(message, recorded)
    recorded, message = opening[:3][-1]
    return decode(message, recorded)


class _Stamps:
    """One topic's stamps, with arrival times standing in for those that are zero or repeated."""

    def __init__(self, topic: str, clock: Clock, warn: Warner) -> None:
        self._topic, self._clock, self._warn = topic, clock, warn
        self._stamp: float | None = None
        self._lead = clock.lead

    def time(self, message: Any, recorded: float) -> float:
        stamp = messages.seconds_from(message.header.stamp)
        unset = stamp == 0 and recorded + self._clock.lead > max(self._clock.offset, 0) + 1
        if unset or stamp == self._stamp:
            self._warn(
                ("stamps", self._topic),
                f"{self._topic}: stamps are zero or repeated, so arrival stands in. Check its publisher.",
            )
            return shifted(recorded + self._lead, self._clock.offset)
        self._stamp, self._lead = stamp, stamp - recorded
        return shifted(stamp, self._clock.offset)


class Channel(ABC):
    """Turns the messages of one sensor's topics into stamped values."""

    def start(self, openings: dict[str, Opening], time: float) -> list[Event]:
        """Raise now what would spoil every message, and give the events that precede the first."""
        return []

    @abstractmethod
    def take(self, topic: str, message: Any, recorded: float) -> list[tuple[float, Any]]:
        """The values that a message completes, each with its stamp."""

    def finish(self, recorded: float) -> list[tuple[float, Any]]:
        """The values that are still held back at the end of the bag."""
        return []


class SourcesChannel(Channel):
    """Another localizer's sources."""

    def __init__(self, array: MicrophoneArray, topics: SensorTopics, clock: Clock, warn: Warner) -> None:
        self._name, self._stamps = array.name, _Stamps(topics.data, clock, warn)

    def take(self, topic: str, message: Any, recorded: float) -> list[tuple[float, Any]]:
        """The sources of one block."""
        time = self._stamps.time(message, recorded)
        return [(time, sources_from(message, time, self._name, topic))]


class AudioChannel(Channel):
    """An array's audio and audio_info."""

    def __init__(self, array: MicrophoneArray, topics: SensorTopics, clock: Clock, warn: Warner) -> None:
        self._array, self._topics, self._clock, self._warn = array, topics, clock, warn

    def start(self, openings: dict[str, Opening], time: float) -> list[Event]:
        """Raise now what would spoil every message. audio_info may have been recorded after the audio."""
        opening = openings[self._topics.data]
        fallback = likely_format(self._array, opening)
        trial, self._decoder = (messages.AudioDecoder(self._array, fallback, self._warn) for _ in range(2))
        for _, info in openings.get(self._topics.info or "", [])[:1]:
            trial.describe(info)
            self._decoder.describe(info)
        if self._topics.info:
            _first_usable(opening, lambda message, at: trial.decode(message, at + self._clock.lead))
        else:  # a later piece of an MP3 stream could pass for PCM
            trial.decode(opening[0][1], opening[0][0] + self._clock.lead)
        return []

    def take(self, topic: str, message: Any, recorded: float) -> list[tuple[float, Any]]:
        """A chunk of audio, or nothing for audio_info."""
        if topic == self._topics.info:
            self._decoder.describe(message)
            return []
        audio = self._decoder.decode(message, recorded + self._clock.lead)
        time = shifted(audio.time, self._clock.offset)
        return [(time, replace(audio, time=time))] if len(audio.samples) else []


class CameraChannel(Channel):
    """A camera's images or video, its depth and its camera_info."""

    def __init__(self, camera: Camera, topics: SensorTopics, clock: Clock, warn: Warner) -> None:
        self._camera, self._topics, self._warn = camera, topics, warn
        self._stamps = {name: _Stamps(name, clock, warn) for name in (topics.data, topics.depth) if name}
        self._lens: CameraModel | None = camera.lens
        self._time = 0.0
        self._video = messages.VideoDecoder(topics.data, warn)

    def start(self, openings: dict[str, Opening], time: float) -> list[Event]:
        """Raise now what would spoil every frame, and give the calibration before the first."""
        camera, topics, self._time = self._camera, self._topics, time
        first = openings[topics.data][0][1]
        trial = messages.VideoDecoder(topics.data, self._warn)
        pictures = _first_usable(  # none, where video starts between key frames
            openings[topics.data],
            lambda entry, _: [messages.pixels_from(frame, topics.data) for frame in trial.push(entry)],
        )
        for _, depth in openings.get(topics.depth or "", [])[:1]:
            messages.depth_from(depth, str(topics.depth))
        if camera.depth_topic and not topics.depth:
            self._warn(("depth", camera.name), f"The bag has no {camera.depth_topic}, so there is no depth.")
        stamped_in = messages.header_of(first).frame_id.lstrip("/")
        if camera.pose is None and "optical" in stamped_in and "optical" not in camera.frame:
            raise InputError(
                f"Camera '{camera.name}': '{camera.frame}' looks like its body frame, since its images are "
                f"in '{stamped_in}'. Give that as its 'frame' in the rig."
            )
        for _, info in openings.get(topics.info or "", [])[:1]:
            self._lens = messages.camera_model_from(info, str(topics.info), camera.rectified)
        if self._lens is None:
            raise InputError(
                f"Camera '{camera.name}' is not calibrated: there is no camera_info for {topics.data}. Name "
                "its 'calibration' file or its 'info_topic' in the rig."
            )
        for pixels in pictures:
            self._lens.resized(pixels.shape[1], pixels.shape[0], topics.data)
        return [] if camera.lens else [Calibration(time, camera.name, self._lens)]

    def take(self, topic: str, message: Any, recorded: float) -> list[tuple[float, Any]]:
        """Pictures, or a calibration that has changed. Video is decoded here, in the order it was sent."""
        if topic != self._topics.info:
            frames = self._video.push(message) if topic == self._topics.data else [message]
            return [self._picture(topic, frame, recorded) for frame in frames]
        before, self._lens = self._lens, messages.camera_model_from(message, topic, self._camera.rectified)
        if before is not None and all(
            np.array_equal(getattr(before, name), getattr(self._lens, name))
            for name in ("width", "height", "matrix", "distortion")
        ):
            return []
        return [(self._time, Calibration(self._time, self._camera.name, self._lens))]

    def finish(self, recorded: float) -> list[tuple[float, Any]]:
        """The last frames of video."""
        return [self._picture(self._topics.data, frame, recorded) for frame in self._video.flush()]

    def _picture(self, topic: str, message: Any, recorded: float) -> tuple[float, Picture]:
        self._time = self._stamps[topic].time(message, recorded)
        return self._time, Picture(self._camera.name, message, topic == self._topics.depth)


def _decoded(arrival: Arrival, depths: Iterable[Arrival], warn: Warner) -> Iterator[Event]:
    picture = arrival.value
    if not isinstance(picture, Picture):
        yield picture
        return
    near = [
        d for d in depths if d.value.sensor == picture.sensor and abs(d.time - arrival.time) <= DEPTH_WITHIN
    ]
    nearest, depth = min(near, key=lambda entry: abs(entry.time - arrival.time), default=None), None
    try:
        if nearest is not None:
            depth = messages.depth_from(nearest.value.message, nearest.stream)
    except InputError as error:
        warn(("bad depth", picture.sensor), f"{error} Such frames are used without depth.")
    try:
        pixels = messages.pixels_from(picture.message, arrival.stream)
    except InputError as error:
        warn(("bad", arrival.stream), f"{error} Such messages are left out.")
    else:
        yield Image(arrival.time, picture.sensor, pixels, depth)


def events_from(arrivals: Iterable[Arrival], warn: Warner) -> Iterator[Event]:
    """Decode messages that are in order of stamp, giving each frame its nearest depth image."""
    waiting: deque[Arrival] = deque()
    depths: deque[Arrival] = deque()
    for arrival in arrivals:
        while waiting and abs(arrival.time - waiting[0].time) > DEPTH_WITHIN:
            yield from _decoded(waiting.popleft(), depths, warn)
        while depths and abs(arrival.time - depths[0].time) > 2 * DEPTH_WITHIN:
            depths.popleft()
        (depths if isinstance(arrival.value, Picture) and arrival.value.is_depth else waiting).append(arrival)
    for arrival in waiting:
        yield from _decoded(arrival, depths, warn)
