"""How a sound from a place reaches each microphone."""

import numpy as np
from numpy.typing import NDArray


def path_differences(points: NDArray, microphones: NDArray) -> NDArray:
    """(n, microphones) The metres by which each microphone is further from points (n, 3) than the centre."""
    rays = points[:, None] - np.vstack([microphones, microphones.sum(axis=0) / len(microphones)])
    distances = np.sqrt(np.einsum("nmx,nmx->nm", rays, rays))
    return distances[:, :-1] - distances[:, -1:]


def phasors(wavenumbers: NDArray, paths: NDArray) -> NDArray:
    """(bins, *paths.shape) exp(-jkd), for wavenumbers (bins,) in radians a metre and paths in metres."""
    phases = np.multiply.outer(wavenumbers, -paths.astype(np.float32))
    waves = np.empty(phases.shape, np.complex64)
    waves.real, waves.imag = np.cos(phases), np.sin(phases)
    return waves


def squared(values: NDArray) -> NDArray:
    """|values|², as a contiguous array."""
    magnitudes = np.abs(values, order="C")
    return np.square(magnitudes, out=magnitudes)
