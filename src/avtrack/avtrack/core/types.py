"""The stamped values that pass between the stages. Times are seconds, lengths metres, angles radians."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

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
    """A chunk of one array's stream.

    Attributes:
        time: The stamp of the first sample, in seconds.
        sensor: The array's name in the rig.
        samples: (frames, channels), float32 within ±1. It holds every channel of the stream, before the rig's
            `channels` picks the microphones.
        rate: The sample rate, in Hz.
    """

    time: float
    sensor: str
    samples: NDArray
    rate: int

    @property
    def end(self) -> float:
        """The time just after the last sample, in seconds."""
        return self.time + len(self.samples) / self.rate


@dataclass(frozen=True, eq=False)
class Image:
    """One camera frame, not rectified.

    Attributes:
        time: The stamp, in seconds.
        sensor: The camera's name in the rig.
        pixels: (height, width, 3), uint8 in the order blue, green, red.
        depth: Optional. (rows, columns), float32 metres along the optical axis over the same view as the
            pixels, and NaN where unknown.
        down: Optional. (3,), the rig's −z in the camera's optical frame, which says how the camera is rolled.
    """

    time: float
    sensor: str
    pixels: NDArray
    depth: NDArray | None = None
    down: NDArray | None = None


@dataclass(frozen=True, eq=False)
class HeadDetections:
    """The heads that a detector found in one frame, in 0-based pixels.

    Attributes:
        time: The frame's stamp, in seconds.
        sensor: The camera's name in the rig.
        size: The image's width and height.
        points: (n, 2), each mouth.
        deviations: (n,), the standard deviation of each mouth on each axis.
        boxes: (n, 4), each whole head as centre u, centre v, width and height.
        scores: (n,), from 0 to 1.
        depths: (n,), each mouth's distance along the optical axis in metres, from a depth image. NaN where
            unknown.
        appearances: (n, k) uint8, a colour histogram of each torso. It sums to 255 times the share that
            shows.
        downs: (n, 2), the direction in the image from each head to its chest, at length 1. NaN where the
            detector did not measure it.
        still: (n,), whether each head has long been unchanged, as one in a picture is. None if none has.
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
    downs: NDArray | None = None
    still: NDArray | None = None

    def __len__(self) -> int:
        return len(self.scores)


@dataclass(frozen=True, eq=False)
class Measurements:
    """What one sensor measured at one time: sound sources, or triangulated heads.

    An empty one says that the sensor looked and found nothing. `len` gives the count, n.

    Attributes:
        time: The stamp, in seconds.
        sensor: An array's name, or `VISUAL` for the heads of all cameras.
        positions: (n, 3), in metres in the array's frame, or for `VISUAL` in the rig's frame.
        covariances: (n, 3, 3), in m². They are long in any direction that the sensor cannot observe, such as
            along the ray of a small array.
        scores: (n,), the reliability of each measurement, from 0 to 1.
        powers: (n,), for sound: the localizer's response, such as the mean coherence of the microphone pairs.
        appearances: (n, k) uint8, for heads: a colour histogram of each torso, or None.
        views: For `VISUAL`, one entry for each camera that looked, empty or not. It holds that camera's own
            estimate of each head, in its optical frame and at its own stamp.
        owners: (n,), in a view: the index of the `VISUAL` measurement that each head went into.
        speech: (n,), for sound: the probability that each source is speech, or None if nothing has judged it.
        voices: (n, k) float32, for sound: a descriptor of the voice that has lately come from each source.
            Most rows are zero, as a source has a new one about once a second. None if all are.
        still: (n,), for `VISUAL`: whether each head has long been unchanged in all its views, or None.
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
    speech: NDArray | None = None
    voices: NDArray | None = None
    still: NDArray | None = None

    def __len__(self) -> int:
        return len(self.scores)

    @property
    def ranged(self) -> NDArray:
        """(n,) Whether each range is observed: its standard deviation is under half the range."""
        squared = np.einsum("ni,ni->n", self.positions, self.positions)
        along = np.einsum("ni,nij,nj->n", self.positions, self.covariances, self.positions)
        return along < 0.25 * squared**2


class Heard(NamedTuple):
    """What speaker identification takes from the default tracker, for one track at one step. It is internal.

    Attributes:
        born: When the track was first measured, in seconds, which is before it was confirmed.
        voice: (k,) A descriptor that came since the step before, or None.
    """

    born: float
    voice: NDArray | None


@dataclass(frozen=True, eq=False)
class Tracks:
    """The confirmed tracks at one step, in the rig's frame. `len` gives their count, n.

    Attributes:
        time: The stamp of the step, in seconds.
        ids: (n,), whole numbers from 1.
        positions: (n, 3), each mouth, in metres.
        velocities: (n, 3), in metres a second.
        covariances: (n, 3, 3), of the positions, in m².
        existence: (n,), the probability that each track is a person.
        speaking: (n,), the probability that each person is speaking.
        support: For each track, the names of the sensors that measured it since the step before.
        state_covariances: (n, 6, 6), of position and velocity together, or None if the filter is not
            Gaussian.
        sounds: (m, 3), the places of lasting sounds that are not speech, and so are not tracks.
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
    sounds: NDArray = _empty(3)
    _heard: tuple[Heard, ...] | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True, eq=False)
class ImageTracks:
    """The tracks in one camera's frame, in 0-based pixels.

    Attributes:
        ids: (n,), whole numbers from 1.
        points: (n, 2), each mouth.
        boxes: (n, 4), each head as centre u, centre v, width and height.
        effective_sample_size: Of all the method's particles before resampling, or NaN if it has none.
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
    """Where people really were, with one row for each person and time, sorted by time. No tracker sees it.

    Attributes:
        times: (rows,), in seconds.
        ids: (rows,).
        positions: (rows, 3), in metres in the rig's frame.
        scored: (rows,), whether each row counts in the scores.
        speaking: (rows,), whether the person speaks, or None if that is not known.
    """

    times: NDArray
    ids: NDArray
    positions: NDArray
    scored: NDArray
    speaking: NDArray | None = None
