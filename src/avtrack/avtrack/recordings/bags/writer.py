"""A recording as a self-contained rosbag2."""

import heapq
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import Any

from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer

from avtrack.core.errors import InputError
from avtrack.core.files import replacing
from avtrack.core.types import Audio, Image, Measurements, Truth
from avtrack.recordings import messages
from avtrack.recordings.bags.detections import sources_message, sources_offset, truth_messages
from avtrack.recordings.bags.ordering import JUMP
from avtrack.recordings.bags.topics import DEPTH, RIG, STRING, TRUTH
from avtrack.recordings.bags.types import build, ros2_types
from avtrack.recordings.recording import Event, Recording, shifted
from avtrack.rig.camera_model import Calibration
from avtrack.rig.file import rig_text
from avtrack.rig.frames import Transform
from avtrack.rig.model import Rig

# Jazzy reads versions 8 and 9. In 8 the QoS is the text that earlier distributions expect too.
_METADATA_VERSION: Any = 8
VIDEO_FORMATS = ("raw", "jpeg", "h264")
_LATCHED = (RIG, "tf_static", "audio_info")
_ROS_NAME = re.compile(r"(?!.*__)[A-Za-z_][A-Za-z0-9_]*")

_Entry = tuple[float, str, Any]
"""A message with its time on the recording's clock, and its topic."""


def _qos(topic: str) -> Qos:
    latched = topic.rpartition("/")[2] in _LATCHED
    durability = QosDurability.TRANSIENT_LOCAL if latched else QosDurability.VOLATILE
    default = QosTime(0, 0)
    return Qos(
        history=QosHistory.KEEP_LAST,
        depth=1 if latched else 100,
        reliability=QosReliability.RELIABLE,
        durability=durability,
        deadline=default,
        lifespan=default,
        liveliness=QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=default,
        avoid_ros_namespace_conventions=False,
    )


def bag_rig(recording: Recording, rig: Rig) -> Rig:
    """The rig as it is stored: on avtrack's own topics, with no devices or files."""
    for sensor in rig.sensors:
        if not _ROS_NAME.fullmatch(sensor.name):
            raise InputError(
                f"Sensor '{sensor.name}': ROS cannot take this name. Rename it with letters, digits and "
                "single underscores, starting with a letter."
            )
    unwired: dict[str, Any] = {"device": None, "topic": None, "info_topic": None, "files": ()}
    cameras = []
    for camera in rig.cameras:
        frames = (event for event in recording.read([camera.name]) if isinstance(event, Image))
        has_depth = camera.depth_topic or any(frame.depth is not None for frame in islice(frames, 3))
        depth = f"{camera.name}/{DEPTH}" if has_depth else None
        cameras.append(replace(camera, **unwired, depth_topic=depth, fps=None))
    arrays = tuple(replace(array, **unwired) for array in rig.arrays)
    return replace(rig, arrays=arrays, cameras=tuple(cameras))


def raw_video_size(recording: Recording, rig: Rig) -> float:
    """About how many bytes the cameras' frames take uncompressed, judged by the first few."""
    total = 0.0
    for camera in rig.cameras:
        frames = (event for event in recording.read([camera.name]) if isinstance(event, Image))
        first = [(frame.time, frame.pixels.nbytes) for frame in islice(frames, 10)]
        if len(first) > 1 and first[-1][0] > first[0][0]:
            rate = (len(first) - 1) / (first[-1][0] - first[0][0])
            total += first[0][1] * rate * (recording.end - first[0][0])
    return total


class _Encoder:
    """Audio and images get back their raw stamps, as a driver publishes them, and the rig keeps the offsets.

    So each offset is added once, whether the bag is read with its own rig or with the original file.
    """

    def __init__(self, rig: Rig, video: str) -> None:
        self._rig = rig
        self._image_topic = "image_raw" if video == "raw" else "image_raw/compressed"
        still = messages.jpeg_message if video == "jpeg" else messages.image_message
        self._encoders = {
            c.name: messages.H264Encoder().message if video == "h264" else still for c in rig.cameras
        }
        self._sensors = {sensor.name: sensor for sensor in rig.sensors}
        self._lenses = {camera.name: camera.lens for camera in rig.cameras}
        self._formats: dict[str, tuple[int, int]] = {}
        self._static = {transform.child: transform for transform in rig.static_transforms()}

    def entries(self, events: Iterable[Event]) -> Iterator[_Entry]:
        announced, unsent = False, bool(self._static)
        for event in events:
            if isinstance(event, Transform) and event.static:
                self._static[event.child], unsent = event, True
                continue
            if isinstance(event, Calibration):
                self._lenses[event.sensor] = event.lens
                continue
            if not announced:
                announced = True
                yield event.time, RIG, build(STRING, data=rig_text(self._rig))
            if unsent:  # a latched topic keeps one message, so each holds all the transforms
                unsent = False
                yield event.time, "tf_static", messages.transforms_message(build, self._static.values())
            for topic, message in self._messages(event):
                yield event.time, topic, message

    def _messages(self, event: Event) -> Iterator[tuple[str, Any]]:
        if isinstance(event, Transform):
            yield "tf", messages.transforms_message(build, [event])
            return
        name, sensor = event.sensor, self._sensors[event.sensor]
        raw = shifted(event.time, -sensor.time_offset)
        if isinstance(event, Measurements):
            stamp = shifted(event.time, -sources_offset(self._rig.array(name)))
            yield f"{name}/sources", sources_message(replace(event, time=stamp), sensor.frame)
        elif isinstance(event, Audio):
            if self._formats.get(name) != (event.rate, event.samples.shape[1]):
                self._formats[name] = event.rate, event.samples.shape[1]
                yield f"{name}/audio_info", messages.audio_info_message(build, event)
            yield (
                f"{name}/audio_stamped",
                messages.audio_message(build, replace(event, time=raw), sensor.frame),
            )
        elif isinstance(event, Image):
            image, lens = replace(event, time=raw), self._lenses[name]
            if lens is not None:
                lens = lens.resized(image.pixels.shape[1], image.pixels.shape[0], f"Camera '{name}'")
                yield f"{name}/camera_info", messages.camera_info_message(build, raw, sensor.frame, lens)
            if image.depth is not None:
                yield f"{name}/{DEPTH}", messages.depth_message(build, image, sensor.frame)
            yield f"{name}/{self._image_topic}", self._encoders[name](build, image, sensor.frame)
        else:
            raise TypeError(f"A bag holds no {type(event).__name__}.")


def _with_truth(entries: Iterator[_Entry], truth: Truth | None, frame: str) -> Iterator[_Entry]:
    rows = () if truth is None else truth_messages(truth, frame)
    return iter(heapq.merge(entries, ((time, TRUTH, message) for time, message in rows), key=itemgetter(0)))


def write_bag(
    path: Path, rig: Rig, events: Iterable[Event], truth: Truth | None = None, video: str = "raw"
) -> None:
    """Write the events of `Recording.read` as an MCAP bag. The folder appears only once it is whole.

    video: how the frames are stored, one of VIDEO_FORMATS.
    """
    if path.is_symlink() or (path.exists() and (not path.is_dir() or any(path.iterdir()))):
        raise InputError(f"{path}: exists already, and is left as it is. Remove it, or choose another name.")
    store = ros2_types()
    connections: dict[str, Connection] = {}
    with (
        replacing(path.resolve()) as scratch,
        Writer(scratch, version=_METADATA_VERSION, storage_plugin=StoragePlugin.MCAP) as writer,
    ):
        shift, recorded = 0.0, 0.0
        for time, topic, message in _with_truth(_Encoder(rig, video).entries(events), truth, rig.frame):
            # Record times pace the playback, so they cannot be negative or jump back as stamps can.
            if time + shift < recorded - (JUMP if connections else 0):
                shift = recorded - time
            recorded = max(recorded, time + shift)
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(
                    f"/{topic}", kind, typestore=store, offered_qos_profiles=[_qos(topic)]
                )
            writer.write(
                connections[topic], messages.nanoseconds(recorded), store.serialize_cdr(message, kind)
            )
        if RIG not in connections:
            raise InputError(f"{path}: is not written, since the input has no sensor data. Check the input.")
