"""A streaming short-time Fourier transform, and its inverse."""

from collections.abc import Iterator

import numpy as np
import scipy.fft
from numpy.typing import NDArray

OVERLAP = 4  # frames over each sample, and frames in a block


class BlockTransform:
    """Cuts a stream into blocks of OVERLAP frames. Each block moves on by one frame's length.

    The first frame starts `lead` samples before the stream, so that every sample lies under all its windows.
    """

    def __init__(self, rate: int, frame: float) -> None:
        self.hop = scipy.fft.next_fast_len(max(1, round(frame * rate / OVERLAP)), real=True)
        self.length = OVERLAP * self.hop
        self.lead = self.length - self.hop
        self.span = self.lead + self.length  # of a block's frames
        self.frequencies = np.fft.rfftfreq(self.length, 1 / rate)
        self._window = np.sqrt(np.hanning(self.length + 1)[:-1]).astype(np.float32)
        self._pending: NDArray | None = None

    def restart(self) -> None:
        """Drop the samples that wait for a block, as after a gap."""
        self._pending = None

    def analyse(self, samples: NDArray) -> Iterator[NDArray]:
        """From samples (frames, microphones) to the spectra (bins, microphones, OVERLAP) of whole blocks."""
        if self._pending is None:
            self._pending = np.zeros((samples.shape[1], self.lead), np.float32)
        stream = np.concatenate([self._pending, samples.T], axis=1, dtype=np.float32)
        firsts = range(0, stream.shape[1] - self.span + 1, self.length)
        self._pending = stream[:, len(firsts) * self.length :]
        return (self._spectra(stream[:, first : first + self.span]) for first in firsts)

    def synthesise(self, spectra: NDArray) -> NDArray:
        """From (n, OVERLAP, bins) to samples (n, length + lead), whose last `lead` the next block adds to."""
        frames = scipy.fft.irfft(spectra.transpose(1, 0, 2)) * (self._window * (2 / OVERLAP))
        samples = np.zeros((len(spectra), self.span), np.float32)
        for index, frame in enumerate(frames):
            samples[:, index * self.hop :][:, : self.length] += frame
        return samples

    def _spectra(self, samples: NDArray) -> NDArray:
        frames = np.lib.stride_tricks.sliding_window_view(samples, self.length, axis=1)[:, :: self.hop]
        return np.ascontiguousarray(scipy.fft.rfft(frames * self._window).transpose(2, 0, 1))
