"""Q. Liu et al.'s set-up: a depth camera, a dummy head that blocks its view, and talkers who walk behind it.

The depth detections are simulated. The sound is real speech through the real responses of a dummy head.
The tests and benchmarks/depth_phd.py share it.
"""

import heapq
from dataclasses import replace

import h5py
import numpy as np
import soundfile
from scipy.signal import fftconvolve

from avtrack.core.types import Audio
from avtrack.evaluation.matching import MATCH_DISTANCE, instants, match
from avtrack.pipeline.chain import detect
from avtrack.rig.approximate import looking_at, pinhole
from avtrack.rig.model import Camera, MicrophoneArray, Rig, Volume
from avtrack.rig.pose import Pose
from avtrack.simulation import SimulatedRecording
from avtrack.simulation.occlusion import hidden
from avtrack.simulation.scene import Capture, DetectionErrors, Person, Scene

RATE = 16000
EYE, HEAD = np.array([0, 0, 1.3]), np.array([2.3, 0, 1.65])
LENS = pinhole(512, 424, np.radians(70.6))
EARS = np.array([[0, 0.09, 0], [0, -0.09, 0]])
# The responses cover only the front, so the head faces the walkers, away from the camera.
RIG = Rig(
    arrays=(MicrophoneArray(name="head", frame="head", pose=Pose(HEAD), microphones=EARS),),
    cameras=(Camera(name="depth", frame="depth", pose=looking_at(EYE, HEAD), lens=LENS),),
    volume=Volume(np.array([2.0, -3, 0]), np.array([5.0, 3, 3])),
)
OFFICE, ANECHOIC = "UniS_Room_A_BRIR_16k.sofa", "UniS_Anechoic_BRIR_16k.sofa"


def responses(data, room):
    """By azimuth to the left. These files count it to the right: at their 300°, the left ear leads."""
    with h5py.File(data / "binaural" / room) as file:
        azimuths = np.round((180 - file["SourcePosition"][:, 0]) % 360 - 180).astype(int)
        return dict(zip(azimuths.tolist(), file["Data.IR"][:], strict=True))


class Walk:
    """Person 1 is the dummy head, which the camera takes for a person. The others walk arcs about it."""

    def __init__(self, walkers=1, seed=0, duration=14.0):
        random = np.random.default_rng(seed)
        times = np.arange(0, duration + 0.2, 0.1)
        people = [Person(HEAD[2], np.array([[0, *HEAD[:2]]]))]
        for radius, height, side in [(1.5, 1.5, 1), (2.0, 1.6, -1)][:walkers]:
            angles = side * np.radians(55) * np.cos(2 * np.pi * times / random.uniform(12, 20))
            level = HEAD[:2] + radius * np.column_stack([np.cos(angles), np.sin(angles)])
            people.append(Person(height, np.column_stack([times, level])))
        room = Volume(np.array([-1.0, -3, 0]), np.array([5.0, 3, 3]))
        captures = {"depth": Capture(frame_rate=30.0, depth=True)}
        errors = DetectionErrors(head_miss=0.05)
        scene = Scene("walk", duration, room, RIG, tuple(people), captures=captures, errors=errors)
        self.seed, self.recording = seed, SimulatedRecording(scene, seed, detections=True)
        self.truth = self.recording.truth()
        self.times = np.unique(self.truth.times)
        self.paths = self.truth.positions.reshape(len(self.times), -1, 3)
        everyone = np.ones(self.paths.shape[:2], bool)
        self.hidden = hidden(np.tile(EYE, (len(self.times), 1)), self.paths, everyone, np.zeros((0, 2, 2)))

    def heads(self, bursts=False):
        """bursts: add what the paper's skeleton tracker does with a hidden person.

        About twice a second it reports a head 0.5 to 1 m in front of them, for 4 frames on average.
        """
        random, pose = np.random.default_rng(self.seed), RIG.cameras[0].pose
        frames, left, short = [], 0, 0.0
        for heads, places, unseen in zip(
            self.recording.read(["depth"]), self.paths, self.hidden, strict=True
        ):
            if bursts and unseen.any() and not left and random.random() < 2 / 30:
                left, short = random.geometric(1 / 4), random.uniform(0.5, 1.0)
            left *= unseen.any()
            if left:
                left -= 1
                point = pose.apply_inverse(places[unseen][0])
                point = point * (1 - short / np.linalg.norm(point)) + random.normal(0, 0.03, 3)
                pixel, side = LENS.project(point), 0.22 * LENS.focal / point[2]
                added = {"points": pixel, "deviations": 2, "boxes": [*pixel, side, side], "scores": 0.8}
                added |= {"depths": point[2], "appearances": np.zeros(32, np.uint8)}
                heads = replace(
                    heads,
                    **{name: np.concatenate([getattr(heads, name), [row]]) for name, row in added.items()},
                )
            frames.append(heads)
        return frames

    def sounds(self, data, room=OFFICE, turn=0.0):
        """The binaural finder's sources. turn: degrees added to every azimuth, unknown to the rig."""
        measured, count = responses(data, room), round(self.recording.end * RATE)
        voices, ears = sorted((data / "speech").glob("*.flac")), np.zeros((count + 2 * RATE, 2))
        for index, path in enumerate(self.paths.transpose(1, 0, 2)[1:]):
            speech = np.resize(soundfile.read(voices[(index + self.seed) % len(voices)])[0], count)
            degrees = np.degrees(np.arctan2(*(path - HEAD).T[1::-1])) + turn
            azimuths = np.interp(np.arange(count) / RATE, self.times, degrees)
            for azimuth, response in measured.items():
                # The responses are 5° apart, and a talker fades from each into the next.
                part = np.maximum(1 - np.abs(azimuths - azimuth) / 5, 0)
                for first, last in np.flatnonzero(np.diff(np.r_[0, part > 0, 0])).reshape(-1, 2):
                    dry = (speech[first:last] * part[first:last] / speech.std())[:, None]
                    wet = fftconvolve(dry, response.T, axes=0)
                    ears[first : first + len(wet)] += wet
        hiss = np.random.default_rng(self.seed).normal(0, 0.002, (count, 2))
        audio = Audio(0.0, "head", (0.05 * ears[:count] / ears[:count].std() + hiss).astype(np.float32), RATE)
        return list(detect([audio], RIG, {"localizer.method": "binaural"}))

    def found(self, tracks):
        """(times, people) Whether each person has a track."""
        found = np.zeros(len(self.truth.times), bool)
        for instant in instants(tracks, self.truth):
            found[instant.people[match(instant.distances, instant.distances <= MATCH_DISTANCE)[0]]] = True
        return found.reshape(self.hidden.shape)


def in_order(*streams):
    return list(heapq.merge(*streams, key=lambda event: event.time))
