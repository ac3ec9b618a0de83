"""From chunks of any size to stamped spectra on a steady beat."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import NDArray

SPEED_OF_SOUND = 343.0
FRAMES_PER_HOP = 2

_FRAME = 0.032  # s: short enough to fall between the echoes of one syllable and the start of the next
_CLOCK_MEMORY = 1.0  # s
_FIRST_JITTER = 0.003  # s: assumed until the stamps show their own
_MIN_GAP = 0.002  # s


class SampleClock:
    """The time of each sample. It follows the stamps through drift, and averages their jitter away."""

    def __init__(self) -> None:
        self.next: float | None = None
        self.repeated = False
        self._stamp = np.nan
        self._jitter = _FIRST_JITTER
        self._chunks = 0

    def advance(self, stamp: float, duration: float) -> tuple[float, float]:
        """The time of a chunk's first sample, and the jump in time before it: 0 in an unbroken stream."""
        self.repeated = stamp == self._stamp
        self._stamp = stamp
        start, jump = stamp, 0.0
        if self.next is not None:
            error = 0.0 if self.repeated else stamp - self.next
            tolerance = _MIN_GAP + 5 * self._jitter
            self._jitter += 0.05 * (min(abs(error), tolerance) - self._jitter)
            if abs(error) > tolerance:
                jump, self._chunks = error, 0
            else:
                start = self.next + error * min(1.0, max(duration / _CLOCK_MEMORY, 1 / (self._chunks + 1)))
        self._chunks += 1
        self.next = start + duration
        return start, jump


@dataclass(frozen=True, eq=False)
class Hop:
    """What one hop adds to the stream.

    Attributes:
        end: The time at which its last frame ends, in seconds.
        samples: (microphones, samples), the last of the hop.
        spectra: (FRAMES_PER_HOP, microphones, bins), complex64.
    """

    end: float
    samples: NDArray
    spectra: NDArray


class Framer:
    """A short-time Fourier transform whose frames and bins are the same in seconds and hertz at any rate.

    aperture: the array's, in metres; a frame lasts at least four times the longest delay.
    """

    def __init__(self, rate: int, hop: float, band: tuple[float, float], aperture: float) -> None:
        self.rate = rate
        self.step = round(hop / FRAMES_PER_HOP * rate)
        seconds = max(_FRAME, 4 * aperture / SPEED_OF_SOUND)
        self.length = scipy.fft.next_fast_len(max(round(seconds * rate), self.step), real=True)
        frequencies = np.fft.rfftfreq(self.length, 1 / rate)
        self._bins = slice(*np.searchsorted(frequencies, [band[0], min(band[1], 0.47 * rate)]))
        self.frequencies = frequencies[self._bins]
        self._window = (np.hanning(self.length + 1)[:-1] / self.length).astype(np.float32)
        self._pending: NDArray | None = None

    def span(self, frames: int) -> float:
        """The seconds that this many successive frames cover."""
        return (self.length + (frames - 1) * self.step) / self.rate

    def restart(self) -> None:
        """Drop the samples that wait for a frame, as after a gap."""
        self._pending = None

    def push(self, start: float, samples: NDArray) -> Iterator[Hop]:
        """The hops that these samples (frames, microphones) complete. They follow those before without a gap,
        and the first is at time `start`.
        """
        pending = samples.T[:, :0] if self._pending is None else self._pending
        start -= pending.shape[1] / self.rate
        stream = np.empty((samples.shape[1], pending.shape[1] + len(samples)), np.float32)
        stream[:, : pending.shape[1]] = pending
        stream[:, pending.shape[1] :] = samples.T
        stride = FRAMES_PER_HOP * self.step
        needed = self.length + stride - self.step
        firsts = range(0, stream.shape[1] - needed + 1, stride)
        self._pending = stream[:, len(firsts) * stride :]
        return (self._hop(start + (i + needed) / self.rate, stream[:, i : i + needed]) for i in firsts)

    def _hop(self, end: float, samples: NDArray) -> Hop:
        # The comparison is false for NaN too. A broken channel sits the hop out, as zeros would make a click.
        intact = np.abs(samples).max(axis=1) < 1e10
        usable = samples if intact.all() else np.where(intact[:, None], samples, np.float32(0))
        frames = np.empty((FRAMES_PER_HOP, len(samples), self.length), np.float32)
        for index, frame in enumerate(frames):
            np.multiply(usable[:, index * self.step :][:, : self.length], self._window, out=frame)
        return Hop(end, samples[:, -FRAMES_PER_HOP * self.step :], scipy.fft.rfft(frames)[..., self._bins])
