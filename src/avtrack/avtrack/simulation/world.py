"""A scene with its random choices made: where everyone and every sensor is, at any time."""

import zlib
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from avtrack.core.types import Truth
from avtrack.rig.model import Rig, Sensor, Volume
from avtrack.rig.pose import Pose
from avtrack.simulation.conversation import converse
from avtrack.simulation.crowd import STEP, along, walk
from avtrack.simulation.scene import Scene, within

TRUTH_RATE = 25.0  # without a camera; the tracker's steps come at this rate then


def generator(seed: int, *purpose: object) -> np.random.Generator:
    """A stream of its own for each purpose, so that leaving out a sensor changes nothing in the others."""
    return np.random.default_rng([seed % 2**64, zlib.crc32(repr(purpose).encode())])


class World:
    """Positions are in the scene's frame, except those of `rig` and `truth`."""

    def __init__(self, scene: Scene, seed: int) -> None:
        self.scene, self.seed = scene, seed
        random = generator(seed, "people")
        drawn = random.uniform(1.35, 1.75, len(scene.people))
        self.heights = np.array([p.height or height for p, height in zip(scene.people, drawn, strict=True)])
        self._wanders = np.array([person.path is None for person in scene.people], bool)
        # For each axis, a rate in radians a second and a phase.
        self._sway = random.uniform([[0.8], [0.0]], [[2.5], [2 * np.pi]], (len(scene.people), 2, 3))
        self._places, present = walk(scene, self._fixtures(), random)
        self.presence = [
            _spans(column) if person.path is None or person.present is None else person.present
            for person, column in zip(scene.people, present.T, strict=True)
        ]
        self._hold_at_the_door(present)
        talkative = [index for index, person in enumerate(scene.people) if person.speech is None]
        turns = iter(
            converse([self.presence[i] for i in talkative], scene.duration, generator(seed, "turns"))
        )
        self.speech = [
            next(turns) if person.speech is None else _overlap(person.speech, presence)
            for person, presence in zip(scene.people, self.presence, strict=True)
        ]

    def positions(self, times: NDArray) -> NDArray:
        """(times, people, 3) The mouths. The walk's points are those of a cubic B-spline."""
        steps = np.clip(times / STEP, 0, len(self._places) - 1)
        u = (steps % 1)[:, None]
        weights = np.hstack([(1 - u) ** 3, 3 * u**3 - 6 * u**2 + 4, 3 * (u + u**2 - u**3) + 1, u**3]) / 6
        nearby = (steps.astype(int)[:, None] + np.arange(-1, 3)).clip(0, len(self._places) - 1)
        mouths = np.empty((len(times), len(self.heights), 3))
        mouths[..., :2] = np.einsum("tk,tkpd->tpd", weights, self._places[nearby])
        mouths[..., 2] = self.scene.floor + self.heights
        sway = 0.015 * np.sin(times[:, None, None] * self._sway[:, 0] + self._sway[:, 1])
        return mouths + sway * self._wanders[:, None]

    def present(self, times: NDArray) -> NDArray:
        """(times, people) Whether each person is in the room."""
        return _columns(self.presence, times)

    def speaking(self, times: NDArray) -> NDArray:
        """(times, people) Whether each person is within a span of speech."""
        return _columns(self.speech, times)

    def base(self, times: NDArray) -> tuple[NDArray, NDArray]:
        """The moving base's positions (times, 3) and rotations (times, 3, 3)."""
        assert self.scene.base is not None
        x, y, yaw = along(self.scene.base, times).T
        cos, sin, zero = np.cos(yaw), np.sin(yaw), np.zeros(len(times))
        rotations = np.column_stack([cos, -sin, zero, sin, cos, zero, zero, zero, zero + 1]).reshape(-1, 3, 3)
        return np.column_stack([x, y, zero + self.scene.floor]), rotations

    def poses(self, sensor: Sensor, times: NDArray) -> tuple[NDArray, NDArray]:
        """The positions (times, 3) and rotations (times, 3, 3) of one of the scene's sensors."""
        pose = sensor.pose or Pose()
        if not self.scene.capture(sensor.name).on_base:
            return np.tile(pose.position, (len(times), 1)), np.tile(pose.rotation, (len(times), 1, 1))
        positions, rotations = self.base(times)
        return positions + rotations @ pose.position, rotations @ pose.rotation

    def rig(self) -> Rig:
        """The rig as its user would describe it: placed in their frame, with TF for what moves."""
        scene = self.scene

        def placed(sensor: Sensor) -> Pose | None:
            return None if scene.capture(sensor.name).on_base else scene.placement @ (sensor.pose or Pose())

        def around(box: Volume) -> Volume:
            corners = scene.placement.apply(np.array([*product(*np.c_[box.minimum, box.maximum])]))
            return Volume(corners.min(axis=0), corners.max(axis=0))

        return Rig(
            scene.rig.frame,
            tuple(replace(array, pose=placed(array)) for array in scene.rig.arrays),
            tuple(replace(camera, pose=placed(camera)) for camera in scene.rig.cameras),
            None if scene.rig.volume is None else around(scene.rig.volume),
            tuple(map(around, scene.rig.ignore)),
        )

    def stamps(self, start: float, rate: float) -> NDArray:
        """The times of a stream with this rate in Hz, from `start` to the end of the scene."""
        return start + np.arange(np.ceil((self.scene.duration - start) * rate - 1e-6)) / rate

    def truth(self) -> Truth:
        """Everyone in the room, seen or not, at the first camera's frames."""
        first = next(iter(self.scene.rig.cameras), None)
        if first is None:
            times = self.stamps(0.0, TRUTH_RATE)
        else:
            times = self.stamps(first.time_offset, self.scene.capture(first.name).frame_rate)
        parts = []
        for part in np.array_split(times, len(times) // 2000 + 1):
            steps, people = here = np.nonzero(self.present(part))
            positions = self.scene.placement.apply(self.positions(part)[here])
            parts.append((part[steps], people + 1, positions, self.speaking(part)[here]))
        times, ids, positions, speaking = (np.concatenate(column) for column in zip(*parts, strict=True))
        return Truth(times, ids, positions, np.ones(len(times), bool), speaking)

    def _fixtures(self) -> NDArray:
        """Where fixed sensors stand in people's way."""
        fixed = [s for s in self.scene.rig.sensors if not self.scene.capture(s.name).on_base]
        points = np.array([(sensor.pose or Pose()).position for sensor in fixed]).reshape(-1, 3)
        return np.unique((2 * points[points[:, 2] < self.scene.floor + 2, :2]).round() / 2, axis=0)

    def _hold_at_the_door(self, present: NDArray) -> None:
        """Keep the spline of someone who has just come in from reaching back to where they went out."""
        steps, people = np.nonzero(present[1:] & ~present[:-1] & self._wanders)
        self._places[steps, people] = self._places[steps + 1, people]


def _columns(spans: list[NDArray], times: NDArray) -> NDArray:
    return np.array([within(own, times) for own in spans], bool).reshape(len(spans), len(times)).T


def _spans(flags: NDArray) -> NDArray:
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2) * STEP


def _overlap(first: NDArray, second: NDArray) -> NDArray:
    starts, ends = np.maximum.outer(first[:, 0], second[:, 0]), np.minimum.outer(first[:, 1], second[:, 1])
    return np.column_stack([starts[starts < ends], ends[starts < ends]])
