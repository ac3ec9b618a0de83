"""A scene as a recording."""

import heapq
from collections.abc import Collection, Iterator
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import InputError
from avtrack.core.types import Audio, HeadDetections, Image, Measurements, Truth
from avtrack.recordings.recording import Event, Recording
from avtrack.rig.frames import Transform
from avtrack.rig.model import Camera, MicrophoneArray, Sensor
from avtrack.rig.pose import Pose
from avtrack.rig.state import RigState
from avtrack.simulation.heads import HeadSensor, Looks, chunks
from avtrack.simulation.occlusion import hidden
from avtrack.simulation.pictures import Painter
from avtrack.simulation.scene import BASE_FRAME, SAMPLE_RATE, Scene, within
from avtrack.simulation.sources import BLOCK, SourceSensor
from avtrack.simulation.world import World

SETTINGS = {"detector.name": "colour", "speech.enabled": "false"}
"""What the chain needs to track rendered frames, with no model. Nothing else is fitted to them."""

ODOMETRY_RATE = 50.0
BUFFER = 0.032  # seconds of audio in one event


class SimulatedRecording(Recording):
    """Audio and Images, or with `detections` the Measurements and HeadDetections that they would lead to.

    People's ids count from 1, in the scene's order.
    """

    def __init__(self, scene: Scene, seed: int = 0, detections: bool = False) -> None:
        self.scene, self.seed, self.detections = scene, seed, detections
        self.world = World(scene, seed)
        self.name, self.rig = scene.name, self.world.rig()
        self.start, self.end = 0.0, scene.duration

    def read(self, sensors: Collection[str] | None = None) -> Iterator[Event]:
        """The events of these sensors, or of all, in the order of their stamps."""
        chosen = [sensor for sensor in self.scene.rig.sensors if sensors is None or sensor.name in sensors]
        return heapq.merge(self._transforms(chosen), *map(self._events, chosen), key=attrgetter("time"))

    def truth(self) -> Truth:
        """Everyone in the room, seen or not."""
        return self.world.truth()

    def dry_voice(self, person: int, rate: int = SAMPLE_RATE) -> NDArray:
        """(frames,) The voice of the person with this id from time 0, as loud as it is at 1 m."""
        from avtrack.simulation.voices import voice

        return voice(self.world, self._index(person), rate).samples(0, round(self.end * rate))

    def reverberant_image(self, person: int, array: str) -> NDArray:
        """(frames, microphones) That person's part of an array's audio, which is the parts plus noise."""
        return np.concatenate(list(self._samples(self.scene.rig.array(array), self._index(person))))

    def _index(self, person: int) -> int:
        if not 1 <= person <= len(self.scene.people):
            raise InputError(f"{self.name}: has no person {person}. Give 1 to {len(self.scene.people)}.")
        return person - 1

    def _events(self, sensor: Sensor) -> Iterator[Event]:
        if isinstance(sensor, MicrophoneArray):
            return self._sources(sensor) if self.detections else self._audio(sensor)
        assert isinstance(sensor, Camera)
        return self._heads(sensor) if self.detections else self._images(sensor)

    def _stamps(self, sensor: Sensor, delay: float, rate: float) -> NDArray:
        times = self.world.stamps(sensor.time_offset + delay, rate)
        return times[~within(self.scene.capture(sensor.name).dropouts, times)]

    def _samples(self, array: MicrophoneArray, person: int | None = None) -> Iterator[NDArray]:
        # pyroomacoustics takes a second to import, and direct detections do without it.
        from avtrack.simulation.acoustics import array_samples

        if not len(array.microphones):
            raise InputError(
                f"{self.name}: array '{array.name}' has no microphones to record with. List them."
            )
        return array_samples(self.world, array, person)

    def _audio(self, array: MicrophoneArray) -> Iterator[Audio]:
        rate, dropouts = array.sample_rate or SAMPLE_RATE, self.scene.capture(array.name).dropouts
        channels = list(array.channels or range(len(array.microphones)))
        size, done = round(BUFFER * rate), 0
        for chunk in self._samples(array):
            stream = np.zeros((len(chunk), array.stream_channels or max(channels) + 1), np.float32)
            stream[:, channels] = chunk.clip(-1, 1)
            for start in range(0, len(stream), size):
                audio = Audio(
                    array.time_offset + (done + start) / rate, array.name, stream[start : start + size], rate
                )
                if not ((dropouts[:, 0] < audio.end) & (audio.time < dropouts[:, 1])).any():
                    yield audio
            done += len(stream)

    def _images(self, camera: Camera) -> Iterator[Image]:
        capture, world = self.scene.capture(camera.name), self.world
        painter = Painter(world, RigState(self.rig).lens(camera.name))
        for times in chunks(self._stamps(camera, 0.0, capture.frame_rate)):
            moments = zip(
                *world.poses(camera, times), world.positions(times), world.present(times), strict=True
            )
            for time, (eye, rotation, heads, present) in zip(times.tolist(), moments, strict=True):
                pixels, distances = painter.paint(Pose(eye, rotation), heads, present)
                yield Image(time, camera.name, pixels, painter.depth(distances) if capture.depth else None)

    def _heads(self, camera: Camera) -> Iterator[HeadDetections]:
        capture, world = self.scene.capture(camera.name), self.world
        looks = Looks.drawn(len(self.scene.people), self.seed)
        sensor = HeadSensor(camera, looks, self.scene.errors, self.seed, capture.depth)
        for times in chunks(self._stamps(camera, 0.0, capture.frame_rate)):
            (eyes, rotations), heads, present = (
                world.poses(camera, times),
                world.positions(times),
                world.present(times),
            )
            unhidden = present & ~hidden(eyes, heads, present, self.scene.obstacles)
            yield from sensor.look(times, (heads - eyes[:, None]) @ rotations, unhidden)

    def _sources(self, array: MicrophoneArray) -> Iterator[Measurements]:
        sensor = SourceSensor(array, self.scene.errors, self.seed)
        for times in chunks(self._stamps(array, BLOCK / 2, 1 / BLOCK)):
            origins, rotations = self.world.poses(array, times)
            local = (self.world.positions(times) - origins[:, None]) @ rotations
            yield from sensor.listen(times, local, self.world.speaking(times))

    def _transforms(self, sensors: list[Sensor]) -> Iterator[Transform]:
        carried = [sensor for sensor in sensors if self.scene.capture(sensor.name).on_base]
        if not carried:
            return
        start = min(0.0, *(sensor.time_offset for sensor in carried))
        for sensor in carried:
            yield Transform(start, BASE_FRAME, sensor.frame, sensor.pose or Pose(), static=True)
        for times in chunks(np.append(self.world.stamps(start, ODOMETRY_RATE), self.end)):
            for time, position, rotation in zip(times.tolist(), *self.world.base(times), strict=True):
                yield Transform(
                    time, self.rig.frame, BASE_FRAME, self.scene.placement @ Pose(position, rotation)
                )
