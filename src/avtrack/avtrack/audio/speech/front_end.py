"""From an array's stream to one signal at 16 kHz for each place that is listened to."""

from collections.abc import Iterator

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from avtrack.audio.framing import SPEED_OF_SOUND
from avtrack.audio.localization.correlation import distances
from avtrack.audio.speech.activity import CHUNK, RATE

BINS = CHUNK // 2 + 1
_LOADING = 0.03  # the microphones' own noise and mismatch, relative to the diffuse field
_SHARPNESS = 2  # the power on each beam's coherence, in its share of a bin
_WINDOW = np.sqrt(np.hanning(CHUNK + 1)[:-1]).astype(np.float32)


class FrontEnd:
    """Superdirective beams, each masked where another explains a bin better.

    Frames last 32 ms at any sample rate, so keeping the bins below 8 kHz resamples the beams. Spectra are
    whitened against a diffuse field, after which a superdirective beam is a plain matched filter.
    """

    def __init__(self, microphones: NDArray, rate: int) -> None:
        self.rate, self._microphones = rate, microphones
        self._hop = round(rate * CHUNK / RATE / 2)
        self._window = np.sqrt(np.hanning(2 * self._hop + 1)[:-1], dtype=np.float32) * (CHUNK / 2 / self._hop)
        self._wavenumbers = 2 * np.pi * np.arange(BINS) * rate / (2 * self._hop) / SPEED_OF_SOUND
        diffuse = np.sinc(self._wavenumbers[:, None, None] * distances(microphones, microphones) / np.pi)
        values, vectors = np.linalg.eigh(diffuse)
        self._whitening = (
            (vectors / np.sqrt(values + _LOADING)[:, None]).transpose(0, 2, 1).astype(np.float32)
        )
        self.restart()

    def restart(self) -> None:
        """Drop the samples that wait for a chunk, as after a gap."""
        self._pending = np.zeros((len(self._microphones), self._hop), np.float32)

    def analyse(self, start: float, samples: NDArray) -> Iterator[tuple[float, NDArray]]:
        """Each chunk that samples (frames, microphones) from this time on complete.

        A chunk is the time of its end, and the whitened spectra (bins, microphones, 2) of its two frames.
        """
        start -= self._pending.shape[1] / self.rate
        usable = np.where(np.abs(samples) < 1e10, samples, np.float32(0))  # false for NaN too
        stream, hop = np.concatenate([self._pending, usable.T], axis=1, dtype=np.float32), self._hop
        firsts = range(0, stream.shape[1] - 3 * hop + 1, 2 * hop)
        self._pending = stream[:, len(firsts) * 2 * hop :]
        ends = [first + 3 * hop for first in firsts]
        return ((start + end / self.rate, self._spectra(stream[:, end - 3 * hop : end])) for end in ends)

    def steering(self, position: NDArray) -> NDArray:
        """(bins, microphones) Whitened, conjugated steering vectors of a place in the array's frame."""
        paths = distances(position[None], self._microphones)[0].clip(min=0.01)
        phases = np.outer(self._wavenumbers, paths - paths.mean()).astype(np.float32)
        parts = np.stack([np.cos(phases), np.sin(phases)], axis=2) * (paths.mean() / paths)[:, None]
        return np.asarray((self._whitening @ parts.astype(np.float32)).view(np.complex64)[..., 0])

    def _spectra(self, samples: NDArray) -> NDArray:
        frames = np.stack([samples[:, : 2 * self._hop], samples[:, self._hop :]], axis=1) * self._window
        spectra = np.zeros((BINS, len(samples), 2), np.complex64)
        spectra[: self._hop + 1] = scipy.fft.rfft(frames)[..., :BINS].transpose(2, 0, 1)
        return np.asarray((self._whitening @ spectra.view(np.float32)).view(np.complex64))


def beams(steering: NDArray, spectra: NDArray, priors: list[float]) -> tuple[NDArray, NDArray]:
    """The beams' spectra, and each beam's share of each bin: both (n, frames, bins).

    steering: (bins, n, microphones). spectra: (bins, microphones, frames). priors: a weight for each beam.
    """
    matched = (steering @ spectra).transpose(1, 2, 0)
    gains = np.square(steering.view(np.float32)).sum(axis=2).T[:, None]
    strengths = (matched.real**2 + matched.imag**2) / gains
    shares = (strengths / (strengths.max(axis=0) + np.float32(1e-30))) ** _SHARPNESS
    shares *= np.array(priors, np.float32)[:, None, None]
    return matched / gains, shares / (shares.sum(axis=0) + np.float32(1e-9))


def synthesise(spectra: NDArray, tails: NDArray) -> tuple[NDArray, NDArray]:
    """From a chunk's spectra (..., 2, bins) and the last tails (..., CHUNK / 2), to samples and new tails."""
    frames = scipy.fft.irfft(spectra) * _WINDOW
    half = CHUNK // 2
    parts = tails + frames[..., 0, :half], frames[..., 0, half:] + frames[..., 1, :half]
    return np.concatenate(parts, axis=-1), frames[..., 1, half:]
