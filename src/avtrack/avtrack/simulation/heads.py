"""What a head detector would report, without any pixels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import InputError
from avtrack.core.types import HeadDetections, Truth
from avtrack.rig.model import Camera, Rig
from avtrack.simulation.occlusion import hidden
from avtrack.simulation.scene import HEAD_DIAMETER, DetectionErrors
from avtrack.simulation.world import generator

BINS = 32  # of an appearance histogram
CHUNK = 50  # frames that are worked out together
MIN_HEAD = 6.0  # pixels
_LAPSE = 12  # frames for which a head that is turned away stays lost
_SIZE_BIAS, _SIZE_NOISE = 0.06, 0.07  # relative deviations, between people and between frames


@dataclass(frozen=True, eq=False)
class Looks:
    """sizes: (people,) of the heads, in metres. histograms: (people, BINS), which sum to 1."""

    sizes: NDArray
    histograms: NDArray

    @classmethod
    def drawn(cls, people: int, seed: int) -> "Looks":
        """Head sizes and colours for this many people, from a seed."""
        random = generator(seed, "looks")
        # Skin, hair and background give everyone's histogram a part in common.
        histograms = 0.35 * _histograms(random, 1) + 0.65 * _histograms(random, people)
        return cls(HEAD_DIAMETER * np.exp(_SIZE_BIAS * random.standard_normal(people)), histograms)


def _histograms(random: np.random.Generator, count: int) -> NDArray:
    return random.dirichlet(np.full(BINS, 0.15), count)


class HeadSensor:
    """One camera with its detector."""

    def __init__(self, camera: Camera, looks: Looks, errors: DetectionErrors, seed: int, depth: bool) -> None:
        if camera.lens is None:
            raise InputError(f"Camera '{camera.name}' has no lens to simulate. Give it a 'calibration'.")
        self.name, self.lens, self.errors, self.depth = camera.name, camera.lens, errors, depth
        self.random = generator(seed, "heads", camera.name)
        self.sizes = looks.sizes
        # Each camera has its own light, and its own side of each person.
        self.histograms = looks.histograms * self.random.lognormal(0, 0.25, looks.histograms.shape)

    def look(self, times: NDArray, local: NDArray, unhidden: NDArray) -> Iterator[HeadDetections]:
        """local: (times, people, 3) in the optical frame. unhidden: (times, people)."""
        random, lens = self.random, self.lens
        pixels_per_metre = lens.focal / local[..., 2].clip(min=0.1)
        visible = unhidden & (lens.margin(local) > 0) & (self.sizes * pixels_per_metre > MIN_HEAD)
        frames, people = found = np.nonzero(visible & ~self._missed(*visible.shape))
        false = np.repeat(np.arange(len(times)), random.poisson(self.errors.head_clutter, len(times)))
        false_depths = random.uniform(1.0, 7.0, len(false))

        frames = np.append(frames, false)
        count = len(frames)
        scale = np.append(pixels_per_metre[found], lens.focal / false_depths)
        deviations = np.hypot(self.errors.head_deviation * scale, 0.5)
        anywhere = random.uniform(0, (lens.width - 1, lens.height - 1), (len(false), 2))
        points = np.concatenate([lens.project(local[found]), anywhere])
        points += deviations[:, None] * random.standard_normal((count, 2))
        sizes = np.append(self.sizes[people], np.full(len(false), HEAD_DIAMETER)) * scale
        # A ball's image is taller above and below the optical axis.
        sizes *= np.hypot(1, (points[:, 1] - lens.matrix[1, 2]) / lens.focal)
        sizes *= random.lognormal(0, _SIZE_NOISE, count)
        boxes = np.column_stack([points, sizes, sizes])
        scores = np.append(random.beta(8, 2, len(people)), 0.3 + 0.6 * random.beta(2, 3, len(false)))
        depths = np.append(local[found][:, 2], false_depths) * random.lognormal(0, 0.01, count)
        colours = np.concatenate([self.histograms[people], _histograms(random, len(false))])
        colours *= random.lognormal(0, 0.4, colours.shape)
        appearances = (255 * colours / colours.sum(axis=1, keepdims=True)).round().astype(np.uint8)

        size = (lens.width, lens.height)
        for time, rows in zip(times.tolist(), shuffled_groups(frames, len(times), random), strict=True):
            measured = (points[rows], deviations[rows], boxes[rows], scores[rows])
            yield HeadDetections(
                time, self.name, size, *measured, depths[rows] if self.depth else None, appearances[rows]
            )

    def _missed(self, frames: int, people: int) -> NDArray:
        """Half of the misses are single frames, and half come in runs."""
        share = 1 - np.sqrt(1 - self.errors.head_miss)
        runs = self.random.random((frames // _LAPSE + 2, people)) < share
        slots = (np.arange(frames)[:, None] + self.random.integers(0, _LAPSE, people)) // _LAPSE
        return runs[slots, np.arange(people)] | (self.random.random((frames, people)) < share)


def shuffled_groups(groups: NDArray, count: int, random: np.random.Generator) -> list[NDArray]:
    """The rows of each group, in an order that says nothing of who is who or what is false."""
    order = np.argsort(groups + 0.5 * random.random(len(groups)))
    edges = np.searchsorted(groups[order], np.arange(count + 1)).tolist()
    return [order[edges[index] : edges[index + 1]] for index in range(count)]


def chunks(times: NDArray) -> Sequence[NDArray]:
    """The times in pieces of at most CHUNK."""
    return np.split(times, np.arange(CHUNK, len(times), CHUNK)) if len(times) else []


def simulate_heads(
    rig: Rig, truth: Truth, seed: int = 0, errors: DetectionErrors | None = None
) -> Iterator[HeadDetections]:
    """Every camera's detections of true paths, at each truth time, in order of stamp.

    Only scored rows are seen, since the others may be anywhere. The rig's z must be up.
    """
    ids, columns = np.unique(truth.ids, return_inverse=True)
    looks = Looks.drawn(len(ids), seed)
    views = []
    for camera in rig.cameras:
        if camera.pose is None:
            raise InputError(f"Camera '{camera.name}' has no pose to simulate. Give it a 'position'.")
        views.append((camera.pose, HeadSensor(camera, looks, errors or DetectionErrors(), seed, depth=False)))
    for times in chunks(np.unique(truth.times)):
        rows = np.arange(
            np.searchsorted(truth.times, times[0]), np.searchsorted(truth.times, times[-1], "right")
        )
        rows = rows[truth.scored[rows]]
        cells = np.searchsorted(times, truth.times[rows]), columns[rows]
        heads, present = np.zeros((len(times), len(ids), 3)), np.zeros((len(times), len(ids)), bool)
        heads[cells], present[cells] = truth.positions[rows], True
        streams = []
        for pose, sensor in views:
            behind = hidden(np.tile(pose.position, (len(times), 1)), heads, present, np.zeros((0, 2, 2)))
            streams.append(sensor.look(times, pose.apply_inverse(heads), present & ~behind))
        for group in zip(*streams, strict=True):
            yield from group
