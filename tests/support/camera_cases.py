"""Cameras that are stated wrongly or not at all, and how close a calibration of them comes.

The tests and benchmarks/camera_calibration.py share them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from avtrack.core.geometry import unit
from avtrack.evaluation import TrackTable, score
from avtrack.pipeline.chain import track
from avtrack.rig.approximate import ApproximateCameraModel
from avtrack.rig.pose import Pose, UnknownPose
from avtrack.simulation import SimulatedRecording
from avtrack.simulation.random_scenes import random_scene
from misplaced_rigs import moved


def room(seed, people=2, seconds=30.0, cameras=None):
    """A simulated room's cameras, their detections, and the truth."""
    recording = SimulatedRecording(random_scene(seed, people, seconds, cameras, 0), seed, detections=True)
    return recording.rig.cameras, list(recording.read()), recording.truth()


def misstated(cameras, seed, degrees=7.0, metres=0.15, seconds=0.25):
    """Each is off by just so much, in a random direction. The first one's clock is the reference."""
    random = np.random.default_rng(seed)
    delays = [0.0, *(seconds * random.choice([-1, 1], len(cameras) - 1))]
    return [
        moved(camera, degrees * unit(random.normal(size=3)), metres * unit(random.normal(size=3)), delay)
        for camera, delay in zip(cameras, delays, strict=True)
    ]


def unposed(cameras):
    return [replace(camera, pose=UnknownPose()) for camera in cameras]


def guessed_lenses(cameras, factor):
    """With only a field of view, whose focal length is this factor times the true one."""

    def guess(lens):
        angle = 2 * np.arctan(lens.width / 2 / lens.focal / factor)
        return ApproximateCameraModel.spanning(lens.width, lens.height, angle)

    return [replace(camera, lens=guess(camera.lens)) for camera in cameras]


def stamped_by(sensors, true, events):
    """The detections as a reader would stamp them under these sensors' time offsets."""
    delays = {c.name: c.time_offset - t.time_offset for c, t in zip(sensors, true, strict=True)}
    return sorted((replace(h, time=h.time + delays[h.sensor]) for h in events), key=lambda h: h.time)


class Errors(NamedTuple):
    """scale: relative. tilt: degrees. The others are the worst camera's, in degrees, metres, seconds and as a
    share, once the frames are aligned. `aligned` is the similarity that does it, for points (n, 3)."""

    scale: float
    tilt: float
    turn: float
    shift: float
    clock: float
    focal: float
    aligned: object


def errors(found, true, people):
    """The frames are aligned on the true places (n, 3) of people, as each rig would triangulate them."""
    normal, pull = np.zeros((len(people), 3, 3)), np.zeros((len(people), 3))
    seen = np.zeros(len(people), int)
    for own, real in zip(found, true, strict=True):
        local = real.pose.apply_inverse(people)
        inside = real.lens.margin(local) > 0
        rays = own.lens.rays(real.lens.project(local[inside])) @ own.pose.rotation.T
        across = np.eye(3) - rays[:, :, None] * rays[:, None]
        normal[inside] += across
        pull[inside] += across @ own.pose.position
        seen += inside
    good = (seen > 1) & (np.linalg.eigvalsh(normal)[:, 0] > 0.03)
    source, target = np.linalg.solve(normal[good], pull[good, :, None])[:, :, 0], people[good]
    centred, wanted = source - source.mean(axis=0), target - target.mean(axis=0)
    turn = Rotation.align_vectors(wanted, centred)[0]
    scale = (turn.apply(centred) * wanted).sum() / (centred**2).sum()
    pose = Pose(target.mean(axis=0) - scale * turn.apply(source.mean(axis=0)), turn.as_matrix())
    each = [
        (
            np.degrees((turn * Rotation.from_matrix(own.pose.rotation @ real.pose.rotation.T)).magnitude()),
            np.linalg.norm(pose.apply(scale * own.pose.position) - real.pose.position),
            abs(own.time_offset - real.time_offset),
            abs(own.lens.focal / real.lens.focal - 1),
        )
        for own, real in zip(found, true, strict=True)
    ]
    tilt = np.degrees(np.arccos(min(pose.rotation[2, 2], 1)))
    return Errors(abs(1 / scale - 1), tilt, *np.max(each, axis=0), lambda points: pose.apply(scale * points))


def tracked(rig, events, truth, aligned=None):
    """The scores of the tracks from these detections, once `aligned` has moved them to the truth's frame."""
    steps = track(events, rig, {})
    if aligned is not None:
        steps = (replace(step, positions=aligned(step.positions)) for step in steps)
    return score(TrackTable.from_steps(steps), truth)


def knocked(heads, camera, degrees, start, end=np.inf):
    """The detections if the camera were turned by a rotation vector, in its optical frame, for a while."""
    turn, lens = Rotation.from_rotvec(np.radians(degrees)).as_matrix(), camera.lens
    for frame in heads:
        if frame.sensor == camera.name and start <= frame.time < end and len(frame):
            local = lens.rays(frame.points) @ turn
            shift = lens.project(local) - frame.points
            boxes = frame.boxes + np.column_stack([shift, 0 * shift])
            frame = replace(frame, points=frame.points + shift, boxes=boxes)
            inside = lens.margin(local) > 0
            frame = replace(
                frame, **{k: v[inside] for k, v in vars(frame).items() if isinstance(v, np.ndarray)}
            )
        yield frame
