"""A hybrid AV16.3 sequence: the corpus's own video and labels, with voices simulated along the true paths."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from avtrack.core.errors import InputError
from avtrack.core.types import Audio
from avtrack.recordings.av163.calibration import table_array
from avtrack.recordings.av163.sequence import AUDIO_ORIGIN, Av163Recording
from avtrack.recordings.truth import ViewedTruth
from avtrack.rig.model import Rig, Volume
from avtrack.simulation.acoustics import array_samples
from avtrack.simulation.scene import SAMPLE_RATE, Person, Scene
from avtrack.simulation.voices import scaled, voice
from avtrack.simulation.world import World

ROOM = Volume(np.array([-1.9, -4.1, -0.75]), np.array([1.9, 4.1, 1.65]))  # z is 0 at the table's top
REVERBERATION = 0.4  # s
NOISE_LEVEL = -15.0  # dB, of the room's noise against the voices at the microphones
_NOISE_SPAN = 3  # s of the room's noise, which are repeated
_SMOOTHING = 3.0  # frames: the labels jitter, and a voice that followed them would waver in pitch
_PAUSE = 0.25  # s of quiet for which a person still counts as speaking


@dataclass(frozen=True, eq=False)
class Hybrid:
    """The simulated part of a hybrid sequence. Both signals are at 16 kHz, and start at `AUDIO_ORIGIN`.

    Attributes:
        samples: (frames, 16) Ring 1's microphones, then ring 2's.
        dry: (people, frames) Each voice as loud as it is at 1 m, in the order of the ids.
        truth: The corpus's labels, with who speaks. Rows that no camera sees are scored too.
    """

    samples: NDArray
    dry: NDArray
    truth: ViewedTruth


class _LabelledWorld(World):
    """People follow paths (n, 4) of time, x, y and z, so that they can also sit down and stand up."""

    def __init__(self, scene: Scene, seed: int, paths: list[NDArray]) -> None:
        super().__init__(scene, seed)
        self._paths = paths

    def positions(self, times: NDArray) -> NDArray:
        places = [[np.interp(times, path[:, 0], axis) for axis in path.T[1:]] for path in self._paths]
        return np.transpose(places, (2, 0, 1))


def simulate_hybrid(
    sequence: Av163Recording, voices: Sequence[Path], seed: int = 0, noise: Av163Recording | None = None
) -> Hybrid:
    """Let the labelled people of a sequence take turns to speak.

    Args:
        sequence: One with 3D mouth labels.
        voices: A file or folder of dry speech for each person. People beyond them have synthetic voices.
        seed: Draws the turns.
        noise: A sequence with real audio, whose quietest stretch is added as the room's noise.
    """
    truth = sequence.truth()
    if truth is None or not (truth.scored & (truth.times > AUDIO_ORIGIN)).any():
        raise InputError(
            f"{sequence.name}: has no 3D mouth labels in view of the cameras, so there is no path to put a "
            "voice on. Download its .3dmouthgt files, or choose a sequence that has them."
        )
    background = None if noise is None else _quietest(noise)
    times, ids = truth.times - AUDIO_ORIGIN, np.unique(truth.ids[truth.scored])
    rows = []
    for label in ids:
        first, last = times[(truth.ids == label) & truth.scored][[0, -1]]
        rows.append((truth.ids == label) & (times >= first) & (times <= last))
    paths = [np.column_stack([times[own], _smoothed(truth.positions[own])]) for own in rows]
    people = tuple(
        Person(path=path[:1, :3], present=path[[0, -1], 0].clip(min=0)[None], voice=file)
        for path, file in zip(paths, [*voices, *[None] * len(ids)], strict=False)
    )
    array, duration = table_array(), float(np.ceil(max(times[-1], sequence.end - AUDIO_ORIGIN)))
    scene = Scene(sequence.name, duration, ROOM, Rig(arrays=(array,)), people, REVERBERATION)
    world = _LabelledWorld(scene, seed, paths)
    samples = np.concatenate(list(array_samples(world, array)))
    dry = np.array([voice(world, index, SAMPLE_RATE).samples(0, len(samples)) for index in range(len(ids))])
    if background is not None:
        level = samples[dry.any(axis=0)].std() * 10 ** (NOISE_LEVEL / 20)
        samples += scaled(_repeated(background, len(samples)), level)
    speaking = np.zeros(len(times), bool)
    for own, signal in zip(rows, dry, strict=True):
        speaking[own] = _speaking(signal, times[own])
    return Hybrid(samples, dry, replace(truth, scored=np.any(rows, axis=0), speaking=speaking))


def _smoothed(positions: NDArray) -> NDArray:
    smooth = ndimage.gaussian_filter1d(positions, _SMOOTHING, axis=0, mode="nearest")
    return smooth.clip(ROOM.minimum + 0.1, ROOM.maximum - 0.1)


def _speaking(dry: NDArray, times: NDArray) -> NDArray:
    """Whether a voice is within 20 dB of its mean power at these times, or only in a short pause."""
    frame = SAMPLE_RATE // 50
    power = np.square(dry[: len(dry) // frame * frame]).reshape(-1, frame).mean(axis=1)
    loud = power > power.sum() / max(np.count_nonzero(power), 1) / 100
    bridged = loud | ndimage.binary_closing(loud, np.ones(round(50 * _PAUSE), bool))
    return bridged[(50 * times).astype(int).clip(0, len(loud) - 1)]


def _quietest(sequence: Av163Recording) -> NDArray:
    """(frames, 16) The stretch of a sequence's real audio with the least power."""
    audio = (
        [event for event in sequence.read(["table"]) if isinstance(event, Audio)]
        if sequence.rig.arrays
        else []
    )
    span, step = _NOISE_SPAN * SAMPLE_RATE, SAMPLE_RATE // 10
    if sum(len(event.samples) for event in audio if event.rate == SAMPLE_RATE) < span:
        raise InputError(
            f"{sequence.name}: has not {_NOISE_SPAN} s of audio at 16 kHz to take the room's noise from. "
            "Give a sequence with its 16 WAV files."
        )
    samples = np.concatenate([event.samples for event in audio])
    start = min(range(0, len(samples) - span + 1, step), key=lambda at: samples[at : at + span, 0].var())
    return samples[start : start + span] - samples[start : start + span].mean(axis=0)


def _repeated(samples: NDArray, count: int) -> NDArray:
    """(count, channels) A loop whose end fades into its start at a steady power."""
    fade = np.linspace(0, np.pi / 2, len(samples) // 10)[:, None]
    loop = samples[: -len(fade)].copy()
    loop[: len(fade)] = np.sin(fade) * samples[: len(fade)] + np.cos(fade) * samples[-len(fade) :]
    return loop.take(np.arange(count), axis=0, mode="wrap")
