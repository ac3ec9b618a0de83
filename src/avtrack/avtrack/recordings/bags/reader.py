"""A bag as a recording."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from avtrack.core import limits
from avtrack.core.errors import InputError, Warner, log
from avtrack.core.types import Truth
from avtrack.recordings.bags import survey
from avtrack.recordings.bags.decoding import (
    AudioChannel,
    CameraChannel,
    Channel,
    Clock,
    Picture,
    SourcesChannel,
    events_from,
)
from avtrack.recordings.bags.detections import sources_offset, truth_from
from avtrack.recordings.bags.ordering import Arrival, in_stamp_order
from avtrack.recordings.bags.storage import Storage
from avtrack.recordings.bags.topics import AUDIO, DETECTIONS, RIG, STRING, TRUTH, SensorTopics, TopicFinder
from avtrack.recordings.messages import transforms_from
from avtrack.recordings.recording import Event, Recording
from avtrack.rig.file import parse_rig
from avtrack.rig.frames import Transform
from avtrack.rig.model import Camera, MicrophoneArray, Rig, Sensor

REORDER_WINDOW = 0.5  # seconds, on top of the steady differences between the sensors' delays
_OPENING_FRAMES, _OPENING_CHUNKS = 3, 200


class BagRecording(Recording):
    """files: the bag's storage files. rig: in place of the one that `convert` stored."""

    def __init__(self, path: Path, files: list[Path], rig: Rig | None = None) -> None:
        self.name = path.resolve().name if path.is_dir() else path.name.partition(".")[0]
        self._path, self._storage, self._warn = path, Storage(path, files), Warner()
        self._finder = TopicFinder(self._storage.topics, str(path))
        self._topics: dict[str, SensorTopics] = {}
        self.rig = self._with_data(rig or self._stored_rig())
        self._moving = self._finder.transforms("tf", self._topics.values())
        self._static = self._finder.transforms("tf_static", self._topics.values())
        wanted: dict[str, int] = {}
        for topics in self._topics.values():
            wanted |= {name: 1 for name in (topics.info, topics.depth) if name}
            unknown_format = self._type(topics.data) in AUDIO and not topics.info
            wanted[topics.data] = _OPENING_CHUNKS if unknown_format else _OPENING_FRAMES
        self._openings = survey.read_openings(self._storage, wanted)
        self._set_clocks()

    def _type(self, topic: str) -> str:
        return self._storage.topics[topic].type

    def _messages(self, topics: Collection[str]) -> Iterator[tuple[str, Any, float, int]]:
        """Each readable message with its topic, record time and size."""
        for record in self._storage.records(topics):
            try:
                yield record.topic.name, self._storage.message(record), record.time / 1e9, len(record.data)
            except InputError as error:
                self._warn(("bad", record.topic.name), f"{error} Such messages are left out.")

    def _stored_rig(self) -> Rig:
        topic = self._finder.find([RIG], [STRING])
        for _, message, _, size in self._messages([topic] if topic else []):
            if size <= limits.YAML_BYTES:
                return parse_rig(message.data, f"{self._path}: {topic}")
        raise InputError(f"{self._path}: the bag does not say where its sensors are. Give --rig.")

    def _with_data(self, rig: Rig) -> Rig:
        for sensor in rig.sensors:
            if topics := self._finder.of(sensor):
                stated = isinstance(sensor, Camera) and sensor.lens is not None
                self._topics[sensor.name] = replace(topics, info=None) if stated else topics
        absent = ", ".join(f"'{sensor.name}'" for sensor in rig.sensors if sensor.name not in self._topics)
        if not self._topics:
            raise InputError(f"{self._path}: has no messages for {absent}. {self._finder.offered()}")
        if absent:
            log.warning("%s: has no messages for %s. %s", self._path, absent, self._finder.offered())
        owners = [topics.data for topics in self._topics.values()]
        for topic in owners:
            if owners.count(topic) > 1:
                raise InputError(f"{self._path}: two sensors of the rig read {topic}. Give each its own.")
        return rig.select(",".join(self._topics))

    def _offset(self, sensor: Sensor) -> float:
        if self._type(self._topics[sensor.name].data) == DETECTIONS:
            return sources_offset(self.rig.array(sensor.name))
        return sensor.time_offset

    def _set_clocks(self) -> None:
        leads = {
            sensor.name: survey.lead_of(self._openings[self._topics[sensor.name].data], self._offset(sensor))
            for sensor in self.rig.sensors
        }
        common = survey.common_lead([lead for lead in leads.values() if lead is not None])
        base = common if abs(common) > survey.OTHER_CLOCK else 0.0
        self._clocks: dict[str, Clock] = {}
        corrected = [base]  # that of TF
        for sensor in self.rig.sensors:
            lead, offset = leads[sensor.name], self._offset(sensor)
            correction = survey.clock_correction(lead, common, self._topics[sensor.name].data)
            self._clocks[sensor.name] = Clock(offset + correction, base if lead is None else lead - offset)
            corrected.append(base + offset if lead is None else lead + correction)
        self._window = REORDER_WINDOW + max(corrected) - min(corrected)
        self.start = round(self._storage.start + min(corrected[1:]), 6)
        self.end = round(self._storage.end + max(corrected[1:]), 6)

    def _channel(self, sensor: Sensor) -> Channel:
        topics, clock = self._topics[sensor.name], self._clocks[sensor.name]
        if not self._openings[topics.data]:
            raise InputError(f"{topics.data} has no valid {self._type(topics.data)}. Check its publisher.")
        if sensor.pose is None and sensor.frame != self.rig.frame and not self._moving + self._static:
            raise InputError(
                f"there is no /tf or /tf_static to place frame '{sensor.frame}' in '{self.rig.frame}'. "
                f"Record them, or give the 'position' of '{sensor.name}' in the rig."
            )
        if isinstance(sensor, Camera):
            return CameraChannel(sensor, topics, clock, self._warn)
        assert isinstance(sensor, MicrophoneArray)
        kind = SourcesChannel if self._type(topics.data) == DETECTIONS else AudioChannel
        return kind(sensor, topics, clock, self._warn)

    def read(self, sensors: Collection[str] | None = None) -> Iterator[Event]:
        """These sensors' events in order of stamp, after the static transforms and first calibrations."""
        routes: dict[str, list[tuple[int, Channel]]] = {}
        first: list[Event] = []
        for rank, sensor in enumerate(self.rig.sensors):
            if sensors is not None and sensor.name not in sensors:
                continue
            topics = self._topics[sensor.name]
            try:
                channel = self._channel(sensor)
                first += channel.start({name: self._openings[name] for name in topics}, self.start)
            except InputError as error:
                raise InputError(f"{self._path}: {error}") from None
            for name in topics:
                routes.setdefault(name, []).append((rank, channel))
        # What the rig states is not worth the cost of decoding TF.
        placed = all(s.pose is not None for s in self.rig.sensors if sensors is None or s.name in sensors)
        ordered = in_stamp_order(
            self._arrivals(routes, [] if placed else self._moving), self._window, self._warn
        )
        return chain([] if placed else self._static_transforms(), first, events_from(ordered, self._warn))

    def _static_transforms(self) -> list[Transform]:
        """They hold at all times, so they come first, whenever they were recorded."""
        latest = {
            transform.child: replace(transform, time=self.start)
            for _, message, _, _ in self._messages(self._static)
            for transform in transforms_from(message, True, self._warn)
        }
        return list(latest.values())

    def _arrivals(self, routes: dict[str, list[tuple[int, Channel]]], moving: list[str]) -> Iterator[Arrival]:
        recorded = 0.0
        for topic, message, recorded, size in self._messages({*routes, *moving}):
            if topic in moving:
                for transform in transforms_from(message, False, self._warn):
                    yield Arrival(transform.time, recorded, f"{topic} ({transform.child})", transform, -1)
            for rank, channel in routes.get(topic, ()):
                try:
                    taken = channel.take(topic, message, recorded)
                except InputError as error:
                    self._warn(("bad", topic), f"{error} Such messages are left out.")
                    continue
                for time, value in taken:
                    held = max(size, value.decoded_size) if isinstance(value, Picture) else size
                    yield Arrival(time, recorded, topic, value, rank, held)
        for topics in self._topics.values():
            for rank, channel in routes.get(topics.data, ()):
                for time, value in channel.finish(recorded):
                    yield Arrival(time, recorded, topics.data, value, rank)

    def truth(self) -> Truth | None:
        """What the bag's `truth` topic holds, if it has one."""
        topic = self._finder.find([TRUTH], [DETECTIONS])
        return None if topic is None else truth_from(message for _, message, _, _ in self._messages([topic]))
