"""The listening scenes with real voices, noises and responses. Tests and benchmarks/hearing.py share them.

Readers and noises are split in two. Constants were chosen on the half "tuning", with seeds from 1000 on.
"""

import csv
from dataclasses import replace

import numpy as np
import soundfile

from avtrack.recordings.truth import read_truth
from avtrack.rig.file import load_rig
from avtrack.rig.model import Volume
from avtrack.simulation import Person, Scene
from avtrack.simulation.hybrid import REVERBERATION, ROOM
from avtrack.simulation.listening import listening_scene
from avtrack.simulation.voices import audio_files, read_audio

HALVES = ("tuning", "held-out")
LINE_PLACES = {"tuning": (1, 2, 3), "held-out": (5, 7, 9)}


def sounds(data, half, seed):
    """A half's voices and noises, shuffled. The three readers who have over a minute of speech come first."""
    random, first = np.random.default_rng(seed), HALVES.index(half)
    groups = (sorted((data / "readers/long").iterdir()), audio_files(data / "readers/short"))
    long, short, noises = (
        [paths[first::2][index] for index in random.permutation(len(paths[first::2]))]
        for paths in (*groups, sorted((data / "noises").glob("*.ogg")))
    )
    return long + short, [*noises, data / "noises/music.wav"]


def real_scene(data, name, seed, half="held-out", **options):
    seed += 1000 * (half == "tuning")
    voices, noises = sounds(data, half, seed)
    if name not in ("meeting", "sofa"):
        voices = [voices[index] for index in np.random.default_rng(seed).permutation(len(voices))]
    if name == "line-array":
        return _measured(listening_scene("three-at-once", seed, voices), data, LINE_PLACES[half])
    return listening_scene(name, seed, voices, noises, **options)


def word_scene(data, folder, seed, half="held-out"):
    """Someone says 0.4 s, from 1 s on. It starts where their recording does after a pause, and is cut off."""
    scene = real_scene(data, "music", seed, half)
    voice = scene.people[0].voice
    samples = read_audio(audio_files(voice)[0] if voice.is_dir() else voice, 16000)[:, 0]
    power = samples[: len(samples) // 320 * 320].reshape(-1, 320).var(axis=1)
    loud = power > power.mean() / 10
    onsets = [
        i for i in range(5, len(loud) - 20) if not loud[i - 5 : i].any() and loud[i : i + 20].sum() > 10
    ]
    start = 320 * (np.random.default_rng(seed).choice(onsets) - 1)
    soundfile.write(path := folder / f"word-{half}-{seed}.wav", samples[start : start + 6400], 16000)
    person = replace(scene.people[0], speech=np.array([[1.0, 1.4]]), voice=path)
    return replace(scene, name="word", duration=3.5, noises=(), people=(person,))


def _measured(scene, data, numbers):
    """Three at once, through the responses that were measured at a line of 32 microphones."""
    with (data / "line-array/places.csv").open() as file:
        places = {row["file"]: np.array([float(row["x"]), float(row["y"])]) for row in csv.DictReader(file)}
    array = replace(scene.rig.arrays[0], microphones=np.outer(np.arange(32), [0, 0.03, 0]))
    origin = array.pose.position
    people = tuple(
        replace(
            person,
            path=np.array([[0, *(origin[:2] + places[f"response-{number}.wav"])]]),
            response=data / f"line-array/response-{number}.wav",
        )
        for person, number in zip(scene.people, numbers, strict=True)
    )
    volume = Volume(origin + np.array([0.1, -1, -0.2]), origin + np.array([2, 2, 0.2]))
    return replace(scene, people=people, rig=replace(scene.rig, arrays=(array,), volume=volume))


def real_paths(data, sequence, seed=0, half="tuning"):
    """Real voices on the true paths of an AV16.3 sequence, at its 16 microphones, in a simulated room."""
    truth = read_truth(data / "av163-labels" / sequence / "truth.csv")
    rig, voices = load_rig(data / "av163-rig/rig.yaml").select("audio"), sounds(data, half, seed)[0]
    people = []
    for label, voice in zip(np.unique(truth.ids), voices, strict=False):
        rows = (truth.ids == label) & truth.scored
        times, places = truth.times[rows] - truth.times[0], truth.positions[rows]
        path = np.column_stack([times, places[:, :2].clip(ROOM.minimum[:2] + 0.1, ROOM.maximum[:2] - 0.1)])
        present = np.array([[times[0], times[-1]]])
        people.append(Person(np.median(places[:, 2]) - ROOM.minimum[2], path[::5], present, voice=voice))
    duration = truth.times[-1] - truth.times[0]
    return Scene(
        sequence, duration, ROOM, rig, tuple(people), reverberation=REVERBERATION, sensor_noise=-25.0
    )
