"""Dry sounds that are nobody: synthetic machines, knocks and tunes, or audio files."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from avtrack.simulation.voices import LEVEL, Sound, babble, faded, recorded, scaled
from avtrack.simulation.world import World, generator


def noise_sound(world: World, number: int, rate: int) -> Sound:
    """The sound of the source with this index in the scene's `all_noises`."""
    noise, duration = world.scene.all_noises[number], world.scene.duration

    def synthetic(index: int, before: int, count: int) -> NDArray:
        random = generator(world.seed, "noise", index, *[number][:number])
        return _SYNTHESISERS[str(noise.sound)](count, rate, random)

    phrase = recorded(noise.sound, rate) if isinstance(noise.sound, Path) else synthetic
    if noise.playing is not None:
        phrase = faded(phrase, rate)
    spans = np.array([[0, duration]]) if noise.playing is None else noise.playing.clip(max=duration)
    return Sound(spans, rate, lambda *part: 10 ** (noise.level / 20) * phrase(*part))


def _fan(count: int, rate: int, random: np.random.Generator) -> NDArray:
    """Noise that falls off toward the treble."""
    pole = np.exp(-2 * np.pi * 800 / rate)
    return np.asarray(
        LEVEL * signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], random.standard_normal(count))
    )


def _motor(count: int, rate: int, random: np.random.Generator) -> NDArray:
    """Harmonics of a speed that changes about once a second, over the hiss of gears. Faster is louder."""
    times = np.arange(count) / rate
    knots = np.cumsum(np.append(0, random.uniform(0.3, 1.5, 2 + int(count / rate / 0.3))))
    speed = np.interp(times, knots, np.repeat(random.uniform(0.5, 1.5, len(knots)), 2)[: len(knots)])
    fundamental = random.uniform(90, 300)
    phase = 2 * np.pi * fundamental * np.cumsum(speed) / rate
    orders = np.arange(1, int(min(rate / 2, 8000) / (1.5 * fundamental)))
    whine = sum(random.lognormal(0, 0.7) / np.sqrt(order) * np.sin(order * phase) for order in orders)
    return scaled(speed * (scaled(np.asarray(whine), 1) + 0.5 * random.standard_normal(count)), LEVEL)


def _knocks(count: int, rate: int, random: np.random.Generator) -> NDArray:
    """Bursts that die away quickly, a few each second."""
    blows = np.zeros(count)
    blows[random.integers(count, size=1 + 4 * count // rate)] = 1
    envelope = signal.lfilter([1], [1, -np.exp(-1 / (random.uniform(0.01, 0.06) * rate))], blows)
    return scaled(envelope * _fan(count, rate, random), LEVEL)


def _tune(count: int, rate: int, random: np.random.Generator) -> NDArray:
    """Plucked notes of a pentatonic scale."""
    beat, into = np.divmod(np.arange(count) / rate, random.uniform(0.2, 0.4))
    pitches = 220 * 2 ** (random.choice([0, 3, 5, 7, 10, 12, 15], int(beat[-1]) + 1) / 12)[beat.astype(int)]
    notes = sum(np.sin(2 * np.pi * order * pitches * into) / order for order in range(1, rate // 1100))
    return scaled(notes * np.exp(-into / 0.15), LEVEL)


def _voice(count: int, rate: int, random: np.random.Generator) -> NDArray:
    return babble(count, rate, 160.0, random)


_SYNTHESISERS = {"fan": _fan, "motor": _motor, "knocks": _knocks, "tune": _tune, "voice": _voice}
