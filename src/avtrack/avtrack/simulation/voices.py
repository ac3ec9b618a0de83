"""Dry voices: synthetic ones made of syllables, or audio files."""

from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray
from scipy import signal

from avtrack.core.errors import InputError
from avtrack.simulation.world import World, generator

LEVEL = 0.04  # the root mean square of speech, 1 m from the mouth
_RATE = 16000  # of synthesis
_MAX_PHRASE = 8.0  # seconds made at once
_FADE = 0.01  # seconds
# The first three formants of some vowels, for a man, in Hz.
_VOWELS = np.array(
    [
        [280, 2250, 2950],
        [420, 1950, 2550],
        [650, 1700, 2450],
        [720, 1100, 2450],
        [560, 850, 2400],
        [310, 880, 2250],
    ]
)

Phrase = Callable[[int, int, int], NDArray]
"""Takes a phrase's index, the samples before it and the samples in it, and gives its samples."""


class Sound:
    """A signal that is silent outside its spans of time, and is made one phrase at a time."""

    def __init__(self, spans: NDArray, rate: int, phrase: Phrase) -> None:
        self.rate, self._phrase = rate, phrase
        edges = [np.append(np.arange(start, end, _MAX_PHRASE), end) for start, end in spans]
        pieces = np.array([pair for own in edges for pair in pairwise(own)]).reshape(-1, 2)
        self._starts, self._ends = (pieces * rate).round().astype(int).T
        self._before = np.append(0, np.cumsum(self._ends - self._starts))
        self._made: dict[int, NDArray] = {}

    def samples(self, start: int, count: int) -> NDArray:
        """Samples from this one on, where sample 0 is at time 0."""
        samples = np.zeros(count, np.float32)
        first = np.searchsorted(self._ends, start, "right")
        wanted = range(first, np.searchsorted(self._starts, start + count))
        self._made = {
            index: self._made[index] if index in self._made else self._make(index) for index in wanted
        }
        for index, phrase in self._made.items():
            offset = self._starts[index] - start
            part = phrase[max(-offset, 0) : count - offset]
            samples[max(offset, 0) :][: len(part)] = part
        return samples

    def _make(self, index: int) -> NDArray:
        return self._phrase(index, int(self._before[index]), int(self._ends[index] - self._starts[index]))


def voice(world: World, person: int, rate: int) -> Sound:
    """The voice of the person with this index in the scene."""
    path = world.scene.people[person].voice
    pitch = generator(world.seed, "pitch", person).uniform(*((95, 140), (170, 240))[person % 2])

    def synthetic(index: int, before: int, count: int) -> NDArray:
        return babble(count, rate, pitch, generator(world.seed, "voice", person, index))

    phrase = synthetic if path is None else recorded(path, rate)
    return Sound(world.speech[person].clip(max=world.scene.duration), rate, faded(phrase, rate))


def faded(phrase: Phrase, rate: int) -> Phrase:
    """The same phrases, without a click at either end."""

    def made(index: int, before: int, count: int) -> NDArray:
        from_edge = np.minimum(np.arange(count), np.arange(count)[::-1])
        return phrase(index, before, count) * (from_edge / (_FADE * rate)).clip(max=1)

    return made


def recorded(path: Path, rate: int) -> Phrase:
    """Phrases that run through an audio file or a folder of them, each at LEVEL, and then start again."""
    parts = [read_audio(file, rate).mean(axis=1) for file in (audio_files(path) if path.is_dir() else [path])]
    # A file's DC offset is no sound, and a measured response may amplify it until the mixture clips.
    samples = np.concatenate([scaled(part - part.mean(), LEVEL) for part in parts])
    return lambda index, before, count: samples.take(before + np.arange(count), mode="wrap")


def audio_files(folder: Path) -> list[Path]:
    """The audio files in a folder and below it, in the order of their names."""
    files = sorted(
        file for file in folder.rglob("[!.]*") if file.suffix.lower() in (".flac", ".mp3", ".ogg", ".wav")
    )
    if not files:
        raise InputError(f"{folder}: is no folder with audio in it. Give one with WAV, FLAC or Ogg files.")
    return files


def read_audio(path: Path, rate: int) -> NDArray:
    """(frames, channels) An audio file at this sample rate."""
    try:
        samples, own_rate = soundfile.read(path, dtype="float32", always_2d=True)
    except (OSError, RuntimeError):
        raise InputError(f"{path}: cannot be read as audio. Give a WAV or FLAC file.") from None
    samples = np.nan_to_num(samples)
    if not samples.any():
        raise InputError(f"{path}: is silent. Give a recording with sound in it.")
    return np.asarray(signal.resample_poly(samples, rate, own_rate))


def babble(count: int, rate: int, pitch: float, random: np.random.Generator) -> NDArray:
    """(count,) A synthetic voice at LEVEL. pitch: in Hz."""
    return np.asarray(signal.resample_poly(_babble(count * _RATE // rate + 2, pitch, random), rate, _RATE))[
        :count
    ]


def scaled(samples: NDArray, level: float) -> NDArray:
    """The samples with this root mean square."""
    return samples * (level / max(float(np.sqrt(np.mean(samples**2))), 1e-12))


def _babble(count: int, pitch: float, random: np.random.Generator) -> NDArray:
    """Source and filter: glottal pulses and breath through a vowel's formants, often after a hiss."""
    times = np.arange(count + _RATE) / _RATE
    accents = np.arange(0, times[-1] + 0.2, 0.2)
    contour = pitch * np.interp(times, accents, random.lognormal(0, 0.09, len(accents)))
    pulses = np.diff(np.floor(np.cumsum(contour) / _RATE), prepend=0)
    source = signal.lfilter([1, -1], [1, -1.8, 0.81], pulses + 0.015 * random.standard_normal(len(times)))
    tract = (pitch / 115) ** 0.25  # higher voices come from shorter vocal tracts
    syllables: list[NDArray] = []
    made = 0
    while made < count:
        if random.random() < 0.55:
            hiss = random.standard_normal(int(random.uniform(0.03, 0.09) * _RATE))
            syllables.append(_sounded(hiss, [(random.uniform(2500, 6000), 2000)], random.uniform(0.15, 0.5)))
            made += len(hiss)
        formants = np.append(_VOWELS[random.integers(len(_VOWELS))], [3500, 4500, 5500]) * tract
        formants *= random.lognormal(0, 0.04, len(formants))
        vowel = source[made : made + int(random.uniform(0.1, 0.26) * _RATE)]
        resonances = list(zip(formants, 60 + 0.06 * formants, strict=True))
        syllables.append(_sounded(vowel, resonances, random.lognormal(0, 0.3)))
        made += len(vowel)
    return scaled(np.concatenate(syllables)[:count], LEVEL)


def _sounded(source: NDArray, resonances: list[tuple[float, float]], level: float) -> NDArray:
    """A source through resonances of a centre and a bandwidth, swelling and dying away."""
    for centre, bandwidth in resonances:
        radius = np.exp(-np.pi * bandwidth / _RATE)
        source = signal.lfilter([1], [1, -2 * radius * np.cos(2 * np.pi * centre / _RATE), radius**2], source)
    return scaled(source * signal.windows.tukey(len(source), 0.5), level)
