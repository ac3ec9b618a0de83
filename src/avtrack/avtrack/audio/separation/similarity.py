"""How alike a beam and a close microphone are, over one stretch of a recording."""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

_HOP = 0.008  # s
_BAND = (150.0, 4000.0)  # Hz
_SYLLABLE = 0.25  # s
_FINE_REACH = 0.02  # s on each side of the delay that the spectrograms give


@dataclass(frozen=True)
class Similarity:
    """Sums over the frames in which the track speaks, at the delay where they agree best.

    time: the middle of those frames. delay: of the microphone after the beam. seconds: of speech.
    product, beam, microphone: of the two patterns. power: the microphone's, times those seconds.
    """

    time: float
    delay: float
    seconds: float
    product: float
    beam: float
    microphone: float
    power: float


class OnsetSpectrogram:
    """A magnitude spectrogram, less its mean over a syllable: what is left are onsets and harmonics.

    Unlike the waveform, it stays the same while a walking talker's delay to the array changes.
    start: the time of the first sample. times, power: (frames,). values: (frames, bins).
    """

    def __init__(self, samples: NDArray, rate: int, start: float) -> None:
        self.samples, self.rate, self.start = samples, rate, start
        hop = round(_HOP * rate)
        self.step = hop / rate
        frames = np.lib.stride_tricks.sliding_window_view(samples, 4 * hop)[::hop]
        frequencies = np.fft.rfftfreq(4 * hop, 1 / rate)
        band = slice(*np.searchsorted(frequencies, _BAND))
        magnitudes = np.abs(scipy.fft.rfft(frames * np.hanning(4 * hop).astype(np.float32))[:, band]) / hop
        self.times = start + (np.arange(len(frames)) + 2) * self.step
        self.power = np.square(magnitudes, dtype=float).sum(axis=1)
        # Without the tilt, the first few harmonics would decide alone.
        tilted = magnitudes * np.sqrt(frequencies[band] / _BAND[1])
        self.values = tilted - uniform_filter1d(tilted, round(_SYLLABLE / self.step), axis=0)


def similarity(beam: OnsetSpectrogram, speaking: NDArray, microphone: OnsetSpectrogram) -> Similarity:
    """speaking: (frames,) of the beam. The microphone's stretch reaches beyond the beam's on both sides."""
    size = scipy.fft.next_fast_len(len(microphone.values), real=True)
    spoken = beam.values * speaking[:, None]
    cross = scipy.fft.rfft(microphone.values, size, axis=0) * scipy.fft.rfft(spoken, size, axis=0).conj()
    products = scipy.fft.irfft(cross.sum(axis=1), size)[: len(microphone.values) - len(spoken) + 1]
    lag = int(products.argmax())
    frames = np.flatnonzero(speaking)
    delay = microphone.start - beam.start + lag * beam.step
    return Similarity(
        time=float(beam.times[frames].mean()),
        delay=_refined(beam, speaking, microphone, delay),
        seconds=len(frames) * beam.step,
        product=float(products[lag]),
        beam=float(np.square(spoken).sum()),
        microphone=float(np.square(microphone.values[frames + lag]).sum()),
        power=float(microphone.power[frames + lag].sum() * beam.step),
    )


def weighted_median(values: NDArray, weights: NDArray) -> float:
    """The value with half of the weight on each side. Both arrays are (n,)."""
    order = np.argsort(values)
    return float(values[order[np.searchsorted(weights[order].cumsum(), weights.sum() / 2)]])


def _refined(beam: OnsetSpectrogram, speaking: NDArray, microphone: OnsetSpectrogram, delay: float) -> float:
    """The delay to a sample, by GCC-PHAT on single syllables, in which a walking talker hardly moves."""
    rate = beam.rate
    length, reach = scipy.fft.next_fast_len(round(_SYLLABLE * rate), real=True), round(_FINE_REACH * rate)
    shift = round((delay + beam.start - microphone.start) * rate)
    firsts = np.arange(0, min(len(beam.samples), len(microphone.samples) - shift) - length + 1, length)
    firsts = firsts[speaking[((firsts + length / 2) / rate / beam.step).astype(int)]]
    if not len(firsts):
        return delay
    spans, window = firsts[:, None] + np.arange(length), np.hanning(length).astype(np.float32)
    cross = scipy.fft.rfft(microphone.samples[spans + shift] * window)
    cross *= scipy.fft.rfft(beam.samples[spans] * window).conj()
    cross = cross[:, : round(_BAND[1] * length / rate)]
    responses = scipy.fft.irfft(cross / (np.abs(cross) + 1e-20), length)
    # A microphone may be wired either way round.
    near = np.abs(np.roll(responses, reach, axis=1)[:, : 2 * reach + 1])
    lag = weighted_median(near.argmax(axis=1) - reach, near.max(axis=1) ** 4)
    return microphone.start - beam.start + (shift + lag) / rate
