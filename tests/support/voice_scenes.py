"""Talkers at known places around an array, for the tests and the benchmark of voices."""

from dataclasses import replace

import numpy as np

from avtrack.core.types import Audio, Tracks
from avtrack.recordings.inputs import open_recording
from avtrack.rig.model import MicrophoneArray, Rig, Volume
from avtrack.rig.pose import Pose
from avtrack.simulation import Noise, Person, Scene, SimulatedRecording

ROOM = Volume(np.zeros(3), np.array([6.0, 5.0, 2.8]))
TABLE = np.array([3.1, 2.4, 0.9])


def ring(count, radius):
    angles = 2 * np.pi * np.arange(count) / count
    return radius * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])


def rig_of(microphones, position=(0, 0, 0)):
    pose = Pose(np.array(position, float))
    return Rig(arrays=(MicrophoneArray(name="ring", frame="ring", pose=pose, microphones=microphones),))


def two_talkers(microphones, azimuth, voices=(None, None), speech=((0, 6), (0, 6)), apart=60, seconds=6):
    """A recording with a reverberation time of 0.3 s and a fan, and the mouths, 1.5 m out from the array."""
    angles = azimuth + np.radians([0, apart])
    mouths = TABLE + np.column_stack([1.5 * np.cos(angles), 1.5 * np.sin(angles), [0.5, 0.5]])
    people = tuple(
        Person(
            mouth[2],
            np.array([[0, *mouth[:2]], [seconds, *mouth[:2]]]),
            speech=np.array(spans, float).reshape(-1, 2),
            voice=voice,
        )
        for mouth, spans, voice in zip(mouths, speech, voices, strict=False)
    )
    fan = Noise(np.array([0.5, 0.5, 0.4]), -20)
    scene = Scene("two talkers", seconds, ROOM, rig_of(microphones, TABLE), people, 0.3, noise=fan)
    return SimulatedRecording(scene, seed=1), mouths


def real_pair(data, seconds=5):
    """A real talker in a real room, plus that recording's second half as if the array had been turned.

    The array is a square, so moving each channel on by one turns the talker by 90°.
    """
    recording = open_recording(min((data / "respeaker").glob("1-source*")))
    (array,), audio = recording.rig.arrays, whole(recording)
    samples = array.select_channels(audio.samples)[: seconds * audio.rate]
    parts = [samples, np.roll(samples, (len(samples) // 2, 1), axis=(0, 1))]
    mouth = 1.5 * np.array([-np.cos(np.radians(20)), 0, np.sin(np.radians(20))])
    turn = np.sign(np.cross(array.microphones[0], array.microphones[1])[2]) * np.pi / 2
    mouths = np.array([mouth, Pose.from_rpy(np.zeros(3), np.array([0, 0, turn])).apply(mouth)])
    mixture = Audio(0.0, "ring", sum(parts), audio.rate)
    return rig_of(array.microphones), standing(mouths, seconds), mixture, parts


def whole(recording):
    """The first array's audio as one chunk."""
    parts = [event for event in recording.read([recording.rig.arrays[0].name]) if isinstance(event, Audio)]
    return replace(parts[0], samples=np.concatenate([audio.samples for audio in parts]))


def chunks(audio, size):
    return [
        replace(audio, time=audio.time + first / audio.rate, samples=audio.samples[first : first + size])
        for first in range(0, len(audio.samples), size)
    ]


def step(time, positions, ids=None, velocities=0.0, speaking=0.0):
    positions = np.array(positions, float).reshape(-1, 3)
    ones = np.ones(len(positions))
    return Tracks(
        time,
        np.arange(1, len(ones) + 1) if ids is None else np.array(ids, int),
        positions,
        np.zeros_like(positions) + velocities,
        0.01 * ones[:, None, None] * np.eye(3),
        ones,
        speaking * ones,
    )


def standing(positions, seconds, start=0.0):
    return [step(start + time, positions) for time in np.arange(0, seconds + 0.04, 0.04)]


def syllables(times, seed=0):
    """A voice that is known at any time: 60 tones from 200 to 3800 Hz, which swell twice a second."""
    random = np.random.default_rng(seed)
    grid = np.arange(times.min() - 0.01, times.max() + 0.01, 1 / 48000)
    tones = sum(np.sin(2 * np.pi * (f * grid + random.random())) for f in random.uniform(200, 3800, 60))
    return np.interp(times, grid, 0.02 * tones * np.sin(4 * np.pi * grid + seed).clip(min=0) ** 2)


def free_field(microphones, mouths, rate, seconds, voice=syllables):
    """The audio of a talker at (3,) or (frames, 3) in the array's frame, and the same at its centre."""
    points = np.vstack([microphones, microphones.mean(axis=0)])
    distances = np.linalg.norm(np.reshape(mouths, (-1, 1, 3)) - points, axis=2)
    times = np.arange(round(seconds * rate))[:, None] / rate
    heard = voice(times - distances / 343) / distances
    heard[:, :-1] += 1e-4 * np.random.default_rng(0).standard_normal((len(times), len(microphones)))
    return Audio(0.0, "ring", heard[:, :-1].astype(np.float32), rate), heard[:, -1]


def error_level(signal, expected):
    """In dB relative to what was expected."""
    return 10 * np.log10(np.sum((signal - expected) ** 2) / np.sum(expected**2))


def mouths_of(scene, error=0.0, seed=0):
    """(people, 3) Where a scene's people sit, each moved level by `error` metres in a drawn direction."""
    angles = np.random.default_rng(seed).uniform(0, 2 * np.pi, len(scene.people))
    places = np.array([[*person.path[0, 1:], person.height] for person in scene.people])
    return places + error * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])


def part_of(rig, audio, channels):
    """The rig and the audio of a slice of the only array's microphones."""
    array = replace(rig.arrays[0], microphones=rig.arrays[0].microphones[channels])
    return replace(rig, arrays=(array,)), replace(audio, samples=audio.samples[:, channels])
