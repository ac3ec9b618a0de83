"""A scene as a recording."""

import heapq
from collections.abc import Collection, Iterator
from operator import attrgetter

import numpy as np

from avtrack.recordings.recording import Event, Recording
from avtrack.recordings.simulator.heads import HeadSensor, Looks, chunks
from avtrack.recordings.simulator.scene import BASE_FRAME, Scene, within
from avtrack.recordings.simulator.sight import hidden
from avtrack.recordings.simulator.sources import BLOCK, SourceSensor
from avtrack.recordings.simulator.world import World
from avtrack.rig.frames import Transform
from avtrack.rig.model import Camera, MicrophoneArray, Sensor
from avtrack.rig.pose import Pose
from avtrack.stamped import Array, Heads, Sources, Truth

ODOMETRY_RATE = 50.0


class SimulatedRecording(Recording):
    """Audio and Images, or with `detections` the Sources and Heads that they would lead to.

    People's ids count from 1, in the scene's order.
    """

    def __init__(self, scene: Scene, seed: int = 0, detections: bool = False) -> None:
        self.scene, self.seed, self.detections = scene, seed, detections
        self.world = World(scene, seed)
        self.name, self.rig = scene.name, self.world.rig()
        self.start, self.end = 0.0, scene.duration

    def read(self, sensors: Collection[str] | None = None) -> Iterator[Event]:
        chosen = [sensor for sensor in self.scene.rig.sensors if sensors is None or sensor.name in sensors]
        return heapq.merge(self._transforms(chosen), *map(self._events, chosen), key=attrgetter("time"))

    def truth(self) -> Truth:
        return self.world.truth()

    def _events(self, sensor: Sensor) -> Iterator[Event]:
        if isinstance(sensor, MicrophoneArray):
            return self._sources(sensor)
        assert isinstance(sensor, Camera)
        return self._heads(sensor)

    def _stamps(self, sensor: Sensor, delay: float, rate: float) -> Array:
        times = self.world.stamps(sensor.time_offset + delay, rate)
        return times[~within(self.scene.capture(sensor.name).dropouts, times)]

    def _heads(self, camera: Camera) -> Iterator[Heads]:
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

    def _sources(self, array: MicrophoneArray) -> Iterator[Sources]:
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
