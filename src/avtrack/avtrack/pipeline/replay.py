"""A recording's detections, made once and replayed to any number of trackers."""

import heapq
import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from operator import attrgetter

from avtrack.audio.localization.settings import LocalizerSettings
from avtrack.core.errors import InputError
from avtrack.core.settings import Overrides
from avtrack.core.types import Audio, Image
from avtrack.pipeline.chain import detect, speech_settings
from avtrack.recordings.recording import Event, Recording
from avtrack.rig.camera_model import Calibration
from avtrack.rig.frames import Transform
from avtrack.rig.model import Camera, Rig, Sensor
from avtrack.tracking.settings import with_front_end
from avtrack.vision.detection.settings import DetectorSettings


@dataclass(frozen=True, eq=False)
class _Batch:
    """What one raw event led to, and the geometry that came before it. time: the raw event's."""

    time: float
    rig_updates: list[Event]
    events: list[Event]
    of_image: bool = False


class Replay:
    """Events come in the order in which `detect` gives them, so a tracker's result is that of a direct run.

    Frames are not held, but read again. costs: for each detector and localizer, its CPU seconds for a
    second of each sensor's stream.
    """

    def __init__(self, recording: Recording, seed: int = 0) -> None:
        self.costs: dict[str, list[float]] = {}
        self._recording, self._seed = recording, seed
        self._made: dict[tuple[str, object], list[_Batch] | InputError] = {}

    def events(
        self, rig: Rig, overrides: Overrides, images: bool = False, heads: bool = True
    ) -> Iterator[Event]:
        """The sources and heads of this rig's sensors. images: each before its heads. heads: detect them."""
        streams: list[Iterable[_Batch]] = [self._detected(array, overrides) for array in rig.arrays]
        for camera in rig.cameras:
            if not heads:
                streams.append(_batches(self._recording.read([camera.name])))
            elif images:
                streams.append(self._with_images(camera, self._detected(camera, overrides)))
            else:
                streams.append(self._detected(camera, overrides))
        return _merged(streams)

    def _detected(self, sensor: Sensor, overrides: Overrides) -> list[_Batch]:
        overrides = with_front_end(overrides)
        settings: object
        if isinstance(sensor, Camera):
            settings = detector = DetectorSettings.of(overrides)
            stage = f"detector: {detector.name}"
        else:
            settings = localizer, speech = LocalizerSettings.of(overrides), speech_settings(overrides)
            stage = f"localizer: {localizer.method}" + " and the speech models" * speech.enabled
        key = sensor.name, settings
        if key not in self._made:
            try:
                self._made[key] = self._detect(sensor.name, overrides, stage)
            except InputError as fault:
                self._made[key] = fault
        made = self._made[key]
        if isinstance(made, InputError):
            raise made
        return made

    def _detect(self, sensor: str, overrides: Overrides, stage: str) -> list[_Batch]:
        batches: list[_Batch] = []
        worked = False

        def raw() -> Iterator[Event]:
            nonlocal worked
            for batch in _batches(self._recording.read([sensor])):
                kinds = set(map(type, batch.events))
                worked |= bool(kinds & {Audio, Image})
                batches.append(_Batch(batch.time, batch.rig_updates, [], Image in kinds))
                yield from batch.events

        started = time.process_time()
        for event in detect(raw(), self._recording.rig, overrides, self._seed):
            batches[-1].events.append(event)
        if worked and batches[-1].time > batches[0].time:
            cost = (time.process_time() - started) / (batches[-1].time - batches[0].time)
            self.costs.setdefault(stage, []).append(cost)
        return batches

    def _with_images(self, camera: Camera, batches: list[_Batch]) -> Iterator[_Batch]:
        frames = (event for event in self._recording.read([camera.name]) if isinstance(event, Image))
        for batch in batches:
            image = next(frames, None) if batch.of_image else None
            yield batch if image is None else _Batch(batch.time, batch.rig_updates, [image, *batch.events])


def _batches(events: Iterable[Event]) -> Iterator[_Batch]:
    rig_updates: list[Event] = []
    for event in events:
        if isinstance(event, Transform | Calibration):
            rig_updates.append(event)
        else:
            yield _Batch(event.time, rig_updates, [event])
            rig_updates = []


def _merged(streams: list[Iterable[_Batch]]) -> Iterator[Event]:
    newest: dict[tuple[str, str], float] = {}
    for batch in heapq.merge(*streams, key=attrgetter("time")):
        for event in batch.rig_updates:
            # Every sensor's stream brings its own copy of the moving transforms.
            if isinstance(event, Transform) and not event.static:
                if event.time <= newest.get((event.parent, event.child), -math.inf):
                    continue
                newest[event.parent, event.child] = event.time
            yield event
        yield from batch.events
