"""Arrays, made-up voices and rooms for the localizer's tests."""

import numpy as np
from scipy.signal import fftconvolve

from avtrack.audio.localization.localizer import Localizer
from avtrack.audio.localization.settings import LocalizerSettings
from avtrack.core.types import Audio
from avtrack.rig.model import MicrophoneArray
from avtrack.rig.pose import Pose

RATE = 16000


def ring(count, radius, y=0.0):
    angles = 2 * np.pi * np.arange(count) / count
    return np.column_stack([radius * np.cos(angles), y + radius * np.sin(angles), np.zeros(count)])


PUCK = ring(4, 0.032)
RING = ring(8, 0.1)
TWO_RINGS = np.concatenate([ring(8, 0.1, 0.4), ring(8, 0.1, -0.4)])
LINE = np.array([[0, y, 0] for y in (-0.11, -0.04, 0.04, 0.11)])


def array_of(microphones, pose=None, **fields):
    return MicrophoneArray(name="mics", frame="mics", pose=pose or Pose(), microphones=microphones, **fields)


def toward(azimuth, elevation=20.0, distance=1.8):
    azimuth, elevation = np.radians([azimuth, elevation])
    level = np.cos(elevation)
    return distance * np.array([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])


def voice(seconds, seed=0, pitch=150.0, breath=0.3):
    """Syllables of a buzz with a gliding pitch, about four a second, from the first sample on."""
    random = np.random.default_rng(seed)
    times = np.arange(round(seconds * RATE)) / RATE
    phase = 2 * np.pi * np.cumsum(pitch * (1 + 0.1 * np.sin(7 * times + seed))) / RATE
    buzz = sum(np.sin(n * phase + random.uniform(0, 6.3)) / n**0.5 for n in range(1, int(7000 / pitch)))
    signal = (buzz + breath * random.normal(size=len(times))) * np.cos((12 + seed % 3) * times + seed) ** 4
    return 0.05 * signal / signal.std()


def free_field(microphones, position, signal):
    """(frames, microphones): exact delays, at the signal's own level."""
    delays = np.linalg.norm(microphones - position, axis=1) / 343
    shifts = np.exp(-2j * np.pi * np.outer(np.fft.rfftfreq(len(signal), 1 / RATE), delays - delays.min()))
    return np.fft.irfft(np.fft.rfft(signal)[:, None] * shifts, len(signal), axis=0)


def in_room(microphones, position, signal, size, reverberation):
    """The same by the image-source method, with all positions in the room's frame."""
    import pyroomacoustics as pra

    absorption, _ = pra.inverse_sabine(reverberation, size)
    room = pra.ShoeBox(size, fs=RATE, materials=pra.Material(absorption), max_order=12)
    room.add_source(position).add_microphone_array(microphones.T).compute_rir()
    wet = np.column_stack([fftconvolve(signal, response[0])[: len(signal)] for response in room.rir])
    return wet * signal.std() / wet.std()


def with_hiss(samples, level=0.002, seed=0):
    return (samples + level * np.random.default_rng(seed).normal(size=samples.shape)).astype(np.float32)


def talker(microphones, position, seconds=1.5, seed=0):
    return with_hiss(free_field(microphones, position, voice(seconds, seed)))


def locate(array, samples, volume=None, rate=RATE, **settings):
    return Localizer(array, LocalizerSettings(**settings), volume).push(Audio(0.0, array.name, samples, rate))


def strongest(blocks):
    """(n, 3) The first source of each block that has one."""
    return np.array([sources.positions[0] for sources in blocks if len(sources)]).reshape(-1, 3)


def azimuth_errors(positions, azimuth):
    """Unsigned, in degrees."""
    return np.abs((np.degrees(np.arctan2(positions[..., 1], positions[..., 0])) - azimuth + 180) % 360 - 180)
