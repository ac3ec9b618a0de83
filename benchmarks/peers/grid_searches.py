"""Localizers that visit every point of a grid: pyroomacoustics' three, and SRP-PHAT by table look-up.

Each takes one block (frames, microphones) and the true number of sources, and gives their places (n, 3).
"""

from types import SimpleNamespace

import numpy as np
import pyroomacoustics as pra
from scipy.ndimage import maximum_filter

RATE, SPEED_OF_SOUND = 16000, 343.0


def directions(step, elevations):
    """(azimuths, elevations, 3) Far points above a flat array, which cannot tell below from above."""
    azimuth, elevation = np.radians(np.meshgrid(np.arange(0, 360, step), elevations, indexing="ij"))
    level = np.cos(elevation)
    return 100 * np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)], axis=-1)


def spectra(block, frame):
    """(microphones, bins, frames), overlapping by half."""
    frames = np.lib.stride_tricks.sliding_window_view(block, frame, axis=0)[:: frame // 2]
    return np.fft.rfft(frames * np.hanning(frame)).transpose(1, 2, 0)


class Pyroomacoustics:
    """One of its methods on a lattice of points (rows, columns, 3), which may be near the array.

    Its own grids are whole spheres of directions. The steering vectors are worked out beforehand, and peaks
    are picked by a filter, since both are quicker than what it does by default.
    """

    FRAME = 256

    def __init__(self, name, microphones, points, band, circular):
        self.points, self.band, self.modes = points, band, ("wrap" if circular else "nearest", "nearest")
        self.method = pra.doa.algorithms[name](microphones.T, RATE, self.FRAME)
        delays = np.linalg.norm(points.reshape(-1, 3) - microphones[:, None], axis=2) / SPEED_OF_SOUND
        frequencies = np.fft.rfftfreq(self.FRAME, 1 / RATE)
        self.method.mode_vec = np.exp(-2j * np.pi * frequencies[:, None, None] * delays)
        self.method.dim = None  # it then leaves the peaks as indices
        self.method.grid = SimpleNamespace(
            n_points=delays.shape[1], set_values=self._keep, find_peaks=self._peaks
        )

    def _keep(self, values):
        self.values = values

    def _peaks(self, k):
        values = self.values.reshape(self.points.shape[:2])
        peaks = np.flatnonzero(values == maximum_filter(values, 3, mode=self.modes))
        return peaks[np.argsort(-self.values[peaks])[:k]]

    def __call__(self, block, count):
        self.method.locate_sources(spectra(block, self.FRAME), num_src=count, freq_range=list(self.band))
        return self.points.reshape(-1, 3)[self.method.src_idx]


class TableSearch:
    """GCC-PHAT of every pair, summed at each point through a table of lags. It finds one source."""

    FRAME, UPSAMPLING = 512, 4

    def __init__(self, microphones, points, band):
        self.points, self.pairs = points.reshape(-1, 3), np.triu_indices(len(microphones), 1)
        lags = (
            np.linalg.norm(self.points - microphones[:, None], axis=2)
            / SPEED_OF_SOUND
            * RATE
            * self.UPSAMPLING
        )
        self.length = self.UPSAMPLING * self.FRAME
        self.table = [
            np.round(lags[i] - lags[j]).astype(np.intp) % self.length
            for i, j in zip(*self.pairs, strict=True)
        ]
        frequencies = np.fft.rfftfreq(self.FRAME, 1 / RATE)
        self.band = (frequencies >= band[0]) & (frequencies <= band[1])

    def __call__(self, block, count):
        phasors = np.exp(1j * np.angle(spectra(block, self.FRAME))).astype(np.complex64)
        first, second = self.pairs
        correlations = np.fft.irfft(
            (phasors[first] * phasors[second].conj()).sum(axis=2) * self.band, self.length
        )
        response = sum(row.take(places) for row, places in zip(correlations, self.table, strict=True))
        return self.points[[response.argmax()]]
