"""The clocks of videos and arrays that were started by hand, from the sound that they have in common.

What is correlated is each band's onsets, not the waveform: they survive echoes, moving talkers, automatic
gain and lossy coding. The result is good to about 0.02 s, as sound takes that long to cross a room.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import soxr
from numpy.typing import NDArray
from scipy.signal import fftconvolve, spectrogram

from avtrack.core.errors import InputError, log
from avtrack.core.types import Audio, Image
from avtrack.recordings.recording import Recording
from avtrack.recordings.sound_track import read_sound
from avtrack.rig.model import Rig

RATE, HOP, WINDOW = 8000, 80, 256  # Hz, and samples at that rate
MAX_SECONDS = 300.0  # of each sensor's sound that are used
MIN_OVERLAP = 3.0  # s
MIN_PEAK = 1.5  # times the highest other peak
_BAND_EDGES = np.array([4, 8, 12, 17, 24, 34, 48, 68, 96, 124])  # bins, from 125 Hz to 3.9 kHz
_PEAK_WIDTH = 0.3  # s


@dataclass(frozen=True, eq=False)
class Onsets:
    """How sharply each band's level rises: (frames, bands), one frame every HOP samples from `start` s."""

    start: float
    strengths: NDArray

    @classmethod
    def of(cls, start: float, samples: NDArray) -> "Onsets | None":
        """From one channel (n,) at RATE. None if it is silent or too short to use."""
        if len(samples) < MIN_OVERLAP * RATE or not np.ptp(samples) > 0:
            return None
        power = spectrogram(samples, RATE, "hann", WINDOW, WINDOW - HOP)[2]
        bands = np.add.reduceat(power, _BAND_EDGES)[:-1].T.astype(float)
        levels = np.log(bands + 0.03 * bands.mean(axis=0) + 1e-30)
        rises = (levels[2:] - levels[:-2]).clip(0)
        return cls(start, (rises - rises.mean(axis=0)) / (rises.std(axis=0) + 1e-9))

    def delay_to(self, reference: "Onsets") -> float | None:
        """Seconds to add to this clock to get the reference's, or None if no one delay stands out."""
        own, other = self.strengths, reference.strengths
        sums = fftconvolve(other, own[::-1], axes=0).sum(axis=1)
        lags = np.arange(1 - len(own), len(other))
        overlaps = np.minimum(len(other), lags + len(own)) - np.maximum(lags, 0)
        scores = np.where(overlaps >= 0.9 * MIN_OVERLAP * RATE / HOP, sums / np.sqrt(overlaps), 0)
        best = int(scores.argmax())
        others = scores[np.abs(lags - lags[best]) > _PEAK_WIDTH * RATE / HOP]
        if scores[best] <= MIN_PEAK * others.max(initial=0):
            return None
        return float(reference.start - self.start + lags[best] * HOP / RATE)


def delays_by_sound(recording: Recording, rig: Rig) -> dict[str, float]:
    """Seconds to add to the stamps of each sensor whose sound matches that of the first video with any."""
    found: dict[str, Onsets | None] = {}
    for camera in rig.cameras:
        path = recording.video_file(camera.name)
        try:
            sound = read_sound(path, RATE, MAX_SECONDS) if path else None
        except InputError as error:  # the pictures may still do
            log.warning("%s", error)
            continue
        if sound is not None:
            # The sound's time counts from the first picture, whatever stamp the input gives that.
            first = next(event.time for event in recording.read([camera.name]) if isinstance(event, Image))
            if onsets := Onsets.of(first + sound.time, sound.samples[:, 0]):
                found[camera.name] = onsets
    if not found:
        return {}
    for array in rig.arrays:
        chunks = (event for event in recording.read([array.name]) if isinstance(event, Audio))
        if len(array.microphones):
            found[array.name] = _onsets(chunks, array.channels[0] if array.channels else 0)
    (leader, reference), *others = ((name, onsets) for name, onsets in found.items() if onsets is not None)
    delays = {}
    for name, onsets in others:
        if (delay := onsets.delay_to(reference)) is None:
            log.warning(
                "The sound of '%s' does not match that of '%s', so it cannot set its clock.", name, leader
            )
        else:
            delays[name] = round(delay, 4)
    return delays


def _onsets(chunks: Iterable[Audio], channel: int) -> Onsets | None:
    parts: list[NDArray] = []
    start, rate, count = 0.0, RATE, 0
    for chunk in _until(chunks, MAX_SECONDS):
        if not parts:
            start, rate = chunk.time, chunk.rate
        lost = round((chunk.time - start) * rate) - count
        parts += [
            np.zeros(max(lost, 0), np.float32),
            chunk.samples[:, min(channel, chunk.samples.shape[1] - 1)].copy(),
        ]
        count += max(lost, 0) + len(chunk.samples)
    return (
        Onsets.of(start, soxr.resample(np.nan_to_num(np.concatenate(parts)), rate, RATE)) if parts else None
    )


def _until(chunks: Iterable[Audio], seconds: float) -> Iterator[Audio]:
    start = None
    for chunk in chunks:
        start = chunk.time if start is None else start
        if chunk.time - start > seconds:
            return
        yield chunk
