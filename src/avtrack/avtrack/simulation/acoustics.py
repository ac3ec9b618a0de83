"""A room's sound at an array, by the image-source method, for sources and arrays that move.

pyroomacoustics finds the images and their damping. Their delays are laid down here, for all microphones at
once, because a moving source needs a new response thirty times a second.
"""

from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pyroomacoustics
from numpy.typing import NDArray
from scipy import fft

from avtrack.core.errors import InputError
from avtrack.rig.model import MicrophoneArray
from avtrack.simulation.noises import noise_sound
from avtrack.simulation.scene import SAMPLE_RATE, Scene, sabine_absorption
from avtrack.simulation.voices import LEVEL, Sound, read_audio, voice
from avtrack.simulation.world import World, generator

SPEED_OF_SOUND = 343.0
HOP = 0.032  # seconds between updates of the direct sound and the early reflections
HOPS = 16  # in a chunk
EARLY_ORDER = 2
LATE_MOVE = 1.0  # metres that a source or microphone goes before the later reflections are updated
HIGHEST_ORDER = 50
_TAPS = 16  # on each side of a fractional delay
_FRACTIONS = 64


class Room:
    """Impulse responses (microphones, samples), each late by _TAPS samples. The direct gain is 1 at 1 m."""

    def __init__(self, scene: Scene, rate: int) -> None:
        self.rate, self.corner, self.size = rate, scene.room.minimum, scene.room.maximum - scene.room.minimum
        self.absorption, self.order = 1.0, 0
        if scene.reverberation > 0:
            self.absorption = sabine_absorption(scene.room, scene.reverberation)
            # Two thirds of the order that reaches -60 dB leaves out only what is 40 dB down.
            full = pyroomacoustics.inverse_sabine(scene.reverberation, self.size, c=SPEED_OF_SOUND)[1]
            self.order = min(2 * full // 3, HIGHEST_ORDER)
        self.longest = scene.reverberation * SPEED_OF_SOUND

    def early(self, source: NDArray, microphones: NDArray) -> NDArray:
        """The direct sound and the reflections up to EARLY_ORDER, from (3,) to (microphones, 3)."""
        images, damping, _ = self._images(source, microphones, min(self.order, EARLY_ORDER))
        delays, gains = self._paths(images, damping, microphones)
        whole, fraction = np.divmod((delays * _FRACTIONS).round().astype(int), _FRACTIONS)
        taps = gains[..., None] * _fractional_delays()[fraction]
        return _laid_down(whole[..., None] + np.arange(2 * _TAPS + 1), taps)

    def late(self, source: NDArray, microphones: NDArray) -> NDArray:
        """Too dense for each to get its own filter: they go on a finer grid, which is then decimated."""
        images, damping, orders = self._images(source, microphones, self.order)
        late = (orders > EARLY_ORDER) & (np.linalg.norm(images - source, axis=1) < self.longest)
        if not late.any():
            return np.zeros((len(microphones), 1))
        delays, gains = self._paths(images[late], damping[late], microphones)
        fine = _laid_down(((delays + _TAPS) * 8).round().astype(int), gains)
        length = fft.next_fast_len(fine.shape[1] // 8 + _TAPS, real=True)
        spectrum = fft.rfft(fine.astype(np.float32), 8 * length)[:, : length // 2 + 1]
        # Images are all positive, so they pile up into a rumble that no real room has.
        spectrum *= ((fft.rfftfreq(length, 1 / self.rate) - 30) / 50).clip(0, 1)
        return fft.irfft(spectrum, length)

    def _images(self, source: NDArray, microphones: NDArray, order: int) -> tuple[NDArray, NDArray, NDArray]:
        material = pyroomacoustics.Material(self.absorption)
        room = pyroomacoustics.ShoeBox(self.size, fs=self.rate, materials=material, max_order=order)
        room.add_source((source - self.corner).clip(1e-3, self.size - 1e-3))
        room.add_microphone((microphones[0] - self.corner).clip(2e-3, self.size - 2e-3))
        room.image_source_model()
        found = room.sources[0]
        return found.images.T + self.corner, found.damping[0], found.orders

    def _paths(self, images: NDArray, damping: NDArray, microphones: NDArray) -> tuple[NDArray, NDArray]:
        """Delays in samples, and gains: (microphones, images)."""
        squared = (microphones**2).sum(axis=1)[:, None] + (images**2).sum(axis=1) - 2 * microphones @ images.T
        distances = np.sqrt(squared.clip(min=0))
        return distances * (self.rate / SPEED_OF_SOUND), damping / distances.clip(min=0.1)


@cache
def _fractional_delays() -> NDArray:
    offsets = np.arange(-_TAPS, _TAPS + 1) - np.arange(_FRACTIONS)[:, None] / _FRACTIONS
    return np.sinc(offsets) * np.cos(np.pi * offsets / (2 * _TAPS + 2)) ** 2


def _laid_down(indices: NDArray, values: NDArray) -> NDArray:
    """Sum each microphone's values (microphones, ...) at their indices."""
    count, length = len(indices), int(indices.max()) + 1
    flat = indices.reshape(count, -1) + length * np.arange(count)[:, None]
    return np.bincount(flat.ravel(), values.ravel(), count * length).reshape(count, length)


class _Image:
    """One source as one array hears it. Windows that overlap by half fade each response into the next."""

    def __init__(
        self, room: Room, sound: Sound, place: Callable[[NDArray], NDArray], microphones: int
    ) -> None:
        self.room, self.sound, self.place = room, sound, place
        self.pending = np.zeros((microphones, 0), np.float32)
        self.responses: dict[str, tuple[NDArray, NDArray]] = {}

    def chunk(self, start: int, hop: int, microphones: NDArray) -> NDArray:
        """(n, HOPS * hop) from this sample on. microphones: (HOPS, n, 3), at the end of each hop."""
        dry = self.sound.samples(start + _TAPS, (HOPS + 1) * hop)
        if dry.any():
            sources = self.place((start + hop * np.arange(1, HOPS + 1)) / self.room.rate)
            window = np.hanning(2 * hop + 1)[:-1].astype(np.float32)
            whole = np.zeros_like(dry)
            for index in range(HOPS):
                span = slice(index * hop, (index + 2) * hop)
                piece = dry[span] * window
                whole[span] += piece
                if piece.any():
                    self._add(
                        span.start, piece, self._response("early", sources[index], microphones[index], 1e-4)
                    )
            self._add(0, whole, self._response("late", sources[HOPS // 2], microphones[HOPS // 2], LATE_MOVE))
        return self._take(HOPS * hop)

    def _take(self, count: int) -> NDArray:
        self._extend(count)
        done, self.pending = np.split(self.pending, [count], axis=1)
        return done

    def _response(self, part: str, source: NDArray, microphones: NDArray, tolerance: float) -> NDArray:
        points = np.vstack([source, microphones])
        known = self.responses.get(part)
        if known is None or np.linalg.norm(points - known[0], axis=1).max() > tolerance:
            respond = self.room.early if part == "early" else self.room.late
            known = self.responses[part] = points, respond(source, microphones).astype(np.float32)
        return known[1]

    def _add(self, offset: int, dry: NDArray, response: NDArray) -> None:
        count = len(dry) + response.shape[1] - 1
        size = fft.next_fast_len(count, real=True)
        self._extend(offset + count)
        wet = fft.irfft(fft.rfft(response, size) * fft.rfft(dry, size), size)
        self.pending[:, offset : offset + count] += wet[:, :count]

    def _extend(self, length: int) -> None:
        if length > self.pending.shape[1]:
            self.pending = np.pad(self.pending, ((0, 0), (0, length - self.pending.shape[1])))


class _MeasuredImage(_Image):
    """A source that is heard through measured responses, at the level of a direct sound from its place."""

    def measured(self, path: Path, array: MicrophoneArray, distance: float) -> "_MeasuredImage":
        response = read_audio(path, self.room.rate).T
        if len(response) != len(array.microphones):
            raise InputError(
                f"{path}: has {len(response)} channels, but array '{array.name}' has "
                f"{len(array.microphones)} microphones. Give one channel for each."
            )
        gain = np.median(np.abs(fft.rfft(response)))
        self._measured = (response / (gain * distance)).astype(np.float32)
        return self

    def chunk(self, start: int, hop: int, microphones: NDArray) -> NDArray:
        self._add(0, self.sound.samples(start, HOPS * hop), self._measured)
        return self._take(HOPS * hop)


def array_samples(world: World, array: MicrophoneArray, person: int | None = None) -> Iterator[NDArray]:
    """Chunks (frames, microphones) of all that the array hears, or of the person with this index alone."""
    scene, rate = world.scene, array.sample_rate or SAMPLE_RATE
    room, count, hop = Room(scene, rate), len(array.microphones), round(HOP * rate)

    def talker(index: int) -> _Image:
        parts = room, voice(world, index, rate), lambda times: world.positions(times)[:, index], count
        if (response := scene.people[index].response) is None:
            return _Image(*parts)
        origins, rotations = world.poses(array, np.zeros(1))
        offset = world.positions(np.zeros(1))[0, index] - origins[0] - rotations[0] @ array.centre
        return _MeasuredImage(*parts).measured(response, array, max(float(np.linalg.norm(offset)), 0.1))

    def noise(index: int) -> _Image:
        place = scene.all_noises[index].position
        return _Image(
            room, noise_sound(world, index, rate), lambda times: np.tile(place, (len(times), 1)), count
        )

    images = [talker(index) for index in range(len(scene.people)) if person in (None, index)]
    images += map(noise, range(len(scene.all_noises)) if person is None else ())
    random = generator(world.seed, "microphones", array.name)
    hiss = np.float32(LEVEL * 10 ** (scene.sensor_noise / 20) if person is None else 0)
    first, end = round(array.time_offset * rate), round(scene.duration * rate)
    # One chunk of run-up lets the first window open and the room fill.
    for start in range(first - HOPS * hop, end, HOPS * hop):
        origins, rotations = world.poses(array, (start + hop * np.arange(1, HOPS + 1)) / rate)
        microphones = origins[:, None] + array.microphones @ rotations.transpose(0, 2, 1)
        mixture = hiss * random.standard_normal((HOPS * hop, count), np.float32)
        for image in images:
            mixture += image.chunk(start, hop, microphones).T
        if start >= first:
            yield mixture[: end - start]
