"""Scenes for one array and no camera, in which people must be told from noises and from each other.

The room, the seats and the turns come from a seed. Voices and noises are synthetic unless files are given.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import cycle, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import InputError, suggest
from avtrack.rig.model import MicrophoneArray, Rig, Volume
from avtrack.rig.pose import Pose
from avtrack.simulation.scene import Noise, Person, Scene
from avtrack.simulation.world import generator

_ARRAY_HEIGHT = 0.8  # m
_SENSOR_NOISE = -29.0  # dB relative to speech at 1 m, which is 25 dB below speech at 1.6 m


def ring(count: int, radius: float) -> NDArray:
    """(count, 3) Microphones on a level circle of this radius in metres."""
    angles = 2 * np.pi * np.arange(count) / count
    return radius * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])


@dataclass
class _Stage:
    """A drawn room with an array near its middle, and the sounds that are left to use."""

    name: str
    random: np.random.Generator
    voices: list[Path]
    noises: list[Path]

    def __post_init__(self) -> None:
        self.size = self.random.uniform([5.2, 5.0, 2.6], [7.5, 6.5, 3.2])
        self.centre = np.append(self.size[:2] / 2 + self.random.uniform(-0.3, 0.3, 2), _ARRAY_HEIGHT)
        self.reverberation = self.random.uniform(0.35, 0.55)
        self.ahead = self.random.uniform(0, 2 * np.pi)

    def place(self, azimuth: float, distance: float | None = None) -> NDArray:
        """(3,) At the height of a seated mouth. The azimuth is in degrees from a drawn direction."""
        angle = self.ahead + np.radians(azimuth)
        level = (distance or self.random.uniform(1.2, 2.0)) * np.array([np.cos(angle), np.sin(angle)])
        return np.append(self.centre[:2] + level, self.random.uniform(1.1, 1.3))

    def voice(self) -> Path | None:
        return self.voices.pop(0) if self.voices else None

    def person(self, place: NDArray, speech: Sequence[Sequence[float]]) -> Person:
        path, spans = np.array([[0.0, *place[:2]]]), np.array(speech, float).reshape(-1, 2)
        return Person(place[2], path, speech=spans, voice=self.voice())

    def turns(self, order: Sequence[int], people: int) -> tuple[list[list[list[float]]], float]:
        """Each person's spans, when they speak in this order for 3 to 6 s each, and the time at the end."""
        spans: list[list[list[float]]] = [[] for _ in range(people)]
        time = 1.0
        for person in order:
            spans[person].append([time, time + self.random.uniform(3, 6)])
            time = spans[person][-1][1] + self.random.uniform(0.2, 0.8)
        return spans, time + 0.5

    def scene(
        self,
        duration: float,
        people: Sequence[Person] = (),
        noises: Sequence[Noise] = (),
        microphones: NDArray | None = None,
    ) -> Scene:
        """The array is a puck of four microphones unless others are given."""
        microphones = ring(4, 0.032) if microphones is None else microphones
        array = MicrophoneArray(name="array", frame="array", pose=Pose(self.centre), microphones=microphones)
        volume = Volume(np.array([0, 0, _ARRAY_HEIGHT]), np.append(self.size[:2], 2.0))
        return Scene(
            name=self.name,
            duration=duration,
            room=Volume(np.zeros(3), self.size),
            rig=Rig(arrays=(array,), volume=volume),
            people=tuple(people),
            reverberation=self.reverberation,
            noises=tuple(noises),
            sensor_noise=_SENSOR_NOISE,
        )


def _noises(stage: _Stage, count: int = 18) -> Scene:
    """Sounds of 5 s, one at a time, each from a place of its own."""
    sounds: Sequence[str | Path] = stage.noises[:count] or [
        *islice(cycle(("knocks", "motor", "tune")), count)
    ]
    noises = [
        Noise(stage.place(137.5 * index), 0.0, sound, np.array([[1.0, 6.0]]) + 7.5 * index)
        for index, sound in enumerate(sounds)
    ]
    return stage.scene(7.5 * len(noises), noises=noises)


def _meeting(stage: _Stage, count: int = 4) -> Scene:
    """Eight turns for each person. The first is silent for a third of them, and two then take other seats."""
    order: list[int] = []
    for turn in range(8 * count):
        resting = count > 2 and count <= turn < count + 8 * count // 3
        able = [person for person in range(resting, count) if [person] != order[-1:]]
        order.append(turn if turn < count else int(stage.random.choice(able)))
    spans, duration = stage.turns(order, count)
    azimuths = (stage.random.permutation(count + 1) + stage.random.uniform(-0.2, 0.2, count + 1)) / (
        count + 1
    )
    seats = [stage.place(360 * azimuth) for azimuth in azimuths]
    people = [stage.person(seat, own) for seat, own in zip(seats, spans, strict=False)]
    # One takes the empty seat, and another takes theirs. Both go in a pause between two turns.
    pause = max(end for own in spans for _, end in own if end < 0.6 * duration)
    for person in (count - 1, count - 2):
        path = np.array([[pause + 0.05, *seats[person][:2]], [pause + 0.15, *seats[person + 1][:2]]])
        people[person] = replace(people[person], path=path)
    return stage.scene(duration, people)


def _sofa(stage: _Stage) -> Scene:
    """Two people take turns, 15° apart and 2 m from a ring of eight."""
    spans, duration = stage.turns([0, 1] * 4, 2)
    people = [stage.person(stage.place(15 * index, 2.0), own) for index, own in enumerate(spans)]
    return stage.scene(duration, people, microphones=ring(8, 0.1))


def _three_at_once(stage: _Stage) -> Scene:
    """Three people speak throughout, close to a line of 16 microphones."""
    places = np.array([[0.62, 0.0], [0.9, -0.37], [0.89, 0.32]]) + stage.random.uniform(-0.04, 0.04, (3, 2))
    people = [stage.person(stage.centre + np.append(place, 0.0), [[0.5, 12.5]]) for place in places]
    line = np.outer(np.arange(16) - 7.5, [0, 0.06, 0])
    scene = stage.scene(13.0, people, microphones=line)
    volume = Volume(stage.centre + np.array([0.1, -1.5, -0.2]), stage.centre + np.array([2.0, 1.5, 0.2]))
    return replace(scene, rig=replace(scene.rig, volume=volume))


def _motors(stage: _Stage) -> Scene:
    """Two motors beside the array start, stop and change speed, and someone speaks for 8 s."""
    motors = []
    for azimuth in (100, 230):
        place = np.append(stage.place(azimuth, 0.2)[:2], _ARRAY_HEIGHT - 0.05)
        edges = np.cumsum(stage.random.uniform([0.5, 1.5], [2.0, 4.0], (10, 2)).ravel()).reshape(-1, 2)
        motors.append(Noise(place, -20.0, "motor", edges))
    return stage.scene(24.0, [stage.person(stage.place(0), [[8, 16]])], motors)


def _own_voice(stage: _Stage) -> Scene:
    """A robot's loudspeaker speaks before and after a person 20° from it, and then while they speak."""
    person = stage.person(stage.place(20), [[6, 11], [17, 23]])
    place = np.append(stage.place(0, 0.14)[:2], _ARRAY_HEIGHT - 0.05)
    playing = np.array([[1, 5.5], [11.5, 16], [18, 25]])
    scene = stage.scene(26.0, [person], [Noise(place, -6.0, stage.voice() or "voice", playing)])
    array = replace(scene.rig.arrays[0], own_sounds=(place - stage.centre)[None])
    return replace(scene, rig=replace(scene.rig, arrays=(array,)))


def _music(stage: _Stage) -> Scene:
    """A voice, and equally loud music from the opposite side. The first of the noises stands for music."""
    sound = next((path for path in stage.noises if "music" in path.stem), next(iter(stage.noises), "tune"))
    music = Noise(stage.place(180, 1.5), 0.0, sound, np.array([[0.5, 15.0]]))
    return stage.scene(15.0, [stage.person(stage.place(0, 1.5), [[3, 13]])], [music])


LISTENING_SCENES: dict[str, Callable[..., Scene]] = {
    "noises": _noises,
    "meeting": _meeting,
    "sofa": _sofa,
    "three-at-once": _three_at_once,
    "motors": _motors,
    "own-voice": _own_voice,
    "music": _music,
}


def listening_scene(
    name: str, seed: int = 0, voices: Sequence[Path] = (), noises: Sequence[Path] = (), **options: int
) -> Scene:
    """One of `LISTENING_SCENES`.

    Args:
        name: The scene's name.
        seed: Draws the room, the places and the turns.
        voices: A file or folder for each person, in order. People beyond them have synthetic voices.
        noises: Audio files, in order.
        options: `count` gives the number of people in the meeting, or of sounds in `noises`.
    """
    if name not in LISTENING_SCENES:
        raise InputError(f"There is no scene '{name}'. {suggest(name, LISTENING_SCENES)}")
    stage = _Stage(name, generator(seed, "listening", name), list(voices), list(noises))
    return LISTENING_SCENES[name](stage, **options)


def readers_in(folder: Path) -> list[Path]:
    """One entry for each voice: a folder's own audio files, and each folder in it that holds audio."""
    from avtrack.simulation.voices import audio_files  # SciPy's filters are slow to import

    return list(dict.fromkeys(folder / file.relative_to(folder).parts[0] for file in audio_files(folder)))
