"""Dry voices: synthetic ones made of syllables, or audio files, and a steady noise."""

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


class Sound:
    """A signal that is silent outside its spans of time, and is made one phrase at a time."""

    def __init__(self, spans: NDArray, rate: int, phrase: Callable[[int, int, int], NDArray]) -> None:
        """phrase(index, samples before it, samples in it) gives a phrase's samples."""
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
    recorded = None if path is None else _read(path, rate)
    pitch = generator(world.seed, "pitch", person).uniform(*((95, 140), (170, 240))[person % 2])

    def phrase(index: int, before: int, count: int) -> NDArray:
        if recorded is not None:
            samples = recorded.take(before + np.arange(count), mode="wrap")
        else:
            random = generator(world.seed, "voice", person, index)
            samples = signal.resample_poly(_babble(count * _RATE // rate + 2, pitch, random), rate, _RATE)[
                :count
            ]
        from_edge = np.minimum(np.arange(count), np.arange(count)[::-1])
        return samples * (from_edge / (_FADE * rate)).clip(max=1)

    return Sound(world.speech[person].clip(max=world.scene.duration), rate, phrase)


def hum(world: World, level: float, rate: int) -> Sound:
    """Noise that falls off toward the treble, like a fan's. The level is in dB relative to speech."""

    def phrase(index: int, before: int, count: int) -> NDArray:
        pole = np.exp(-2 * np.pi * 800 / rate)
        white = generator(world.seed, "noise", index).standard_normal(count)
        return LEVEL * 10 ** (level / 20) * signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], white)

    return Sound(np.array([[0, world.scene.duration]]), rate, phrase)


def _read(path: Path, rate: int) -> NDArray:
    try:
        samples, own_rate = soundfile.read(path, dtype="float32", always_2d=True)
    except (OSError, RuntimeError):
        raise InputError(f"{path}: cannot be read as audio. Give a WAV or FLAC file as the voice.") from None
    mono = np.nan_to_num(samples.mean(axis=1))
    if not mono.any():
        raise InputError(f"{path}: is silent. Give a recording of speech as the voice.")
    return _scaled(signal.resample_poly(mono, rate, own_rate), LEVEL)


def _scaled(samples: NDArray, level: float) -> NDArray:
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
    return _scaled(np.concatenate(syllables)[:count], LEVEL)


def _sounded(source: NDArray, resonances: list[tuple[float, float]], level: float) -> NDArray:
    """A source through resonances of a centre and a bandwidth, swelling and dying away."""
    for centre, bandwidth in resonances:
        radius = np.exp(-np.pi * bandwidth / _RATE)
        source = signal.lfilter([1], [1, -2 * radius * np.cos(2 * np.pi * centre / _RATE), radius**2], source)
    return _scaled(source * signal.windows.tukey(len(source), 0.5), level)
