"""The stamped values that pass between the stages. Times are seconds, lengths metres, angles radians."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

VISUAL = "visual"
"""The sensor name of the triangulator's sources."""

UNOBSERVED_RANGE = 2.0
"""Where along its ray a direction-only source is put."""

UNOBSERVED_RANGE_STD = 20.0
"""The standard deviation along the ray that goes with UNOBSERVED_RANGE."""


def _empty(*shape: int, dtype: type = float) -> Any:
    return field(default_factory=lambda: np.zeros((0, *shape), dtype))


@dataclass(frozen=True, eq=False)
class Audio:
    """A chunk of one array's stream, stamped with its first sample.

    samples: (frames, channels) float32 within ±1: every channel of the stream, before the rig's channel map.
    """

    time: float
    sensor: str
    samples: NDArray
    rate: int

    @property
    def end(self) -> float:
        return self.time + len(self.samples) / self.rate


@dataclass(frozen=True, eq=False)
class Image:
    """One camera frame, not rectified.

    pixels: (height, width, 3) uint8, BGR.
    depth: (rows, columns) float32 z in metres over the same view as the pixels, NaN where unknown.
    """

    time: float
    sensor: str
    pixels: NDArray
    depth: NDArray | None = None


@dataclass(frozen=True, eq=False)
class HeadDetections:
    """What a detector found in one frame, in 0-based pixels of an image of `size` (width, height).

    points: (n, 2), the mouth. deviations: (n,), the standard deviation of each point on each axis.
    boxes: (n, 4), the whole head as centre u, centre v, width, height. scores: (n,) within 0..1.
    depths: (n,), the mouth's z from a depth image, NaN where unknown.
    appearances: (n, k) uint8, a colour histogram of the chest. It sums to 255 times the share that shows.
    """

    time: float
    sensor: str
    size: tuple[int, int]
    points: NDArray = _empty(2)
    deviations: NDArray = _empty()
    boxes: NDArray = _empty(4)
    scores: NDArray = _empty()
    depths: NDArray | None = None
    appearances: NDArray | None = None

    def __len__(self) -> int:
        return len(self.scores)


@dataclass(frozen=True, eq=False)
class Measurements:
    """What one sensor measured at one time. An empty one says that the sensor looked and found nothing.

    positions: (n, 3) and covariances: (n, 3, 3), in the sensor's frame; for VISUAL, in the rig's frame.
    What a sensor cannot observe has a long covariance: range along the ray, elevation across it.
    scores: (n,) within 0..1, the reliability of each source.
    powers: (n,), for sound: the steered response, as the mean coherence of the microphone pairs.
    appearances: as in HeadDetections.
    views: for VISUAL, one entry for each camera that looked, empty or not: that camera's own estimate of
        each head it saw, in its optical frame and at its own stamp.
    owners: (n,), in a view: the index of the VISUAL source that each head went into.
    """

    time: float
    sensor: str
    positions: NDArray = _empty(3)
    covariances: NDArray = _empty(3, 3)
    scores: NDArray = _empty()
    powers: NDArray | None = None
    appearances: NDArray | None = None
    views: tuple[Measurements, ...] = ()
    owners: NDArray | None = None

    def __len__(self) -> int:
        return len(self.scores)

    @property
    def ranged(self) -> NDArray:
        """(n,) Whether range from the frame's origin is observed: its deviation is under half the range."""
        squared = np.einsum("ni,ni->n", self.positions, self.positions)
        along = np.einsum("ni,nij,nj->n", self.positions, self.covariances, self.positions)
        return along < 0.25 * squared**2


@dataclass(frozen=True, eq=False)
class Tracks:
    """The confirmed tracks at one step, in the rig's frame.

    ids: (n,) int, from 1. positions, velocities: (n, 3). covariances: (n, 3, 3), of the position.
    existence, speaking: (n,) probabilities.
    support: for each track, the names of the sensors that measured it since the step before.
    state_covariances: (n, 6, 6), of position and velocity together, from a Gaussian filter.
    """

    time: float
    ids: NDArray = _empty(dtype=int)
    positions: NDArray = _empty(3)
    velocities: NDArray = _empty(3)
    covariances: NDArray = _empty(3, 3)
    existence: NDArray = _empty()
    speaking: NDArray = _empty()
    support: tuple[tuple[str, ...], ...] = ()
    state_covariances: NDArray | None = None

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True, eq=False)
class ImageTracks:
    """The tracks in one camera's frame, in 0-based pixels.

    ids: (n,) int, from 1. points: (n, 2), the mouth. boxes: (n, 4), as in HeadDetections.
    effective_sample_size: of all the method's particles before resampling; NaN if it has none.
    """

    time: float
    sensor: str
    ids: NDArray = _empty(dtype=int)
    points: NDArray = _empty(2)
    boxes: NDArray = _empty(4)
    effective_sample_size: float = float("nan")

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True, eq=False)
class Truth:
    """Where people really were: one row for each person and time, sorted by time. No tracker sees it.

    times, ids: (rows,). positions: (rows, 3). scored, speaking: (rows,) bool.
    """

    times: NDArray
    ids: NDArray
    positions: NDArray
    scored: NDArray
    speaking: NDArray | None = None
