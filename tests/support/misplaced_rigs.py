"""Rigs that are wrong by a known amount, and scenes to find that out in."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from avtrack.rig.file import parse_rig
from avtrack.rig.model import Volume
from avtrack.rig.pose import Pose
from avtrack.simulation import Capture, Person, Scene, SimulatedRecording

RIG = """
volume: {min: [-2.8, -2.3, 1.0], max: [2.8, 2.3, 2.0]}
arrays:
  - {name: table, position: [0.1, 0, 0.8], rpy: [0, 0, 0.4], ring: {count: 8, radius: 0.3}}
cameras:
  - {name: cam1, position: [-2.9, -2.4, 2.2], look_at: [0, 0, 1.4], field_of_view: 1.5}
  - {name: cam2, position: [2.9, -2.4, 2.2], look_at: [0, 0, 1.4], field_of_view: 1.5}
  - {name: cam3, position: [-2.9, 2.4, 2.2], look_at: [0, 0, 1.4], field_of_view: 1.5}
"""


def round_the_table(seconds=20):
    """A lap each way, near and far. At one steady turn rate, a heading could not be told from a delay."""
    times = np.linspace(0, seconds, 41)
    angles, radii = 2 * np.pi * np.abs(2 * times / seconds - 1), np.linspace(0.7, 1.9, 41)
    return np.column_stack([times, radii * np.cos(angles), radii * np.sin(angles)])


def recorded(*people, rig=RIG, seconds=20, seed=0):
    """Direct detections of people who are each a path and their spans of speech, at 10 frames a second."""
    rig = parse_rig(rig, "rig")
    scene = Scene(
        "walk",
        seconds,
        Volume(np.array([-3, -2.5, 0]), np.array([3, 2.5, 2.8])),
        rig,
        tuple(
            Person(1.6, np.array(path, float), speech=np.reshape(speech, (-1, 2))) for path, speech in people
        ),
        captures={camera.name: Capture(frame_rate=10) for camera in rig.cameras},
    )
    return SimulatedRecording(scene, seed, detections=True)


def moved(sensor, degrees=(0, 0, 0), shift=(0, 0, 0), delay=0.0):
    """The sensor as a wrong rig states it. degrees: a rotation vector in the rig's frame."""
    turn = Rotation.from_rotvec(np.radians(degrees)).as_matrix()
    pose = Pose(sensor.pose.position + shift, turn @ sensor.pose.rotation)
    return replace(sensor, pose=pose, time_offset=sensor.time_offset + delay)


def with_sensor(rig, sensor):
    arrays, cameras = (
        tuple(sensor if s.name == sensor.name else s for s in kind) for kind in (rig.arrays, rig.cameras)
    )
    return replace(rig, arrays=arrays, cameras=cameras)


def delayed(events, name, delay):
    shifted = [replace(event, time=event.time + delay) if event.sensor == name else event for event in events]
    return sorted(shifted, key=lambda event: event.time)


def errors(array, true):
    """In degrees, metres and seconds."""
    turn = Rotation.from_matrix(array.pose.rotation.T @ true.pose.rotation).magnitude()
    shift = np.linalg.norm(array.pose.apply(true.centre) - true.pose.apply(true.centre))
    return np.array([np.degrees(turn), shift, abs(array.time_offset - true.time_offset)])


def faults(findings):
    return {finding.kind: finding.message for finding in findings if finding.level == "fault"}
