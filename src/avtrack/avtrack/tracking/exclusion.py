"""What is measured and is nobody: whatever is in the rig's `ignore` boxes, and pictures of people.

It is taken out before a method sees it, so every method that tracks in 3D is spared it.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from avtrack.core.types import VISUAL, Measurements, Tracks
from avtrack.rig.state import RigState
from avtrack.tracking.ignored import IgnoredBoxes

VOICE_MEMORY = 30.0  # s for which a still head counts as a person after it has spoken
MIN_SPEECH = 0.5  # s of speech from its place that count as that
REACH = 0.25  # m from a head to its track, beside their errors
GATE = 3.0  # standard deviations


class Exclusion:
    """Filters one tracker's measurements, which come in about the order of their stamps."""

    def __init__(self, rig_state: RigState) -> None:
        self._boxes = IgnoredBoxes(rig_state) if rig_state.rig.ignore else None
        self._tracks = Tracks(-np.inf)
        self._spoken: dict[int, tuple[float, float]] = {}  # by id: the seconds of speech, and when it ended

    def kept(self, measurements: Measurements) -> Measurements:
        """The measurements that may be people. Raises MissingTransformError while a sensor has no pose."""
        if not len(measurements):
            return measurements
        if self._boxes is not None:
            measurements = _without(measurements, self._boxes.explain(measurements))
        if measurements.sensor == VISUAL and measurements.still is not None:
            measurements = _without(measurements, measurements.still & ~self._have_spoken(measurements))
        return measurements

    def note(self, tracks: Tracks) -> None:
        """Take a step's tracks, to know who speaks."""
        elapsed, self._tracks = min(tracks.time - self._tracks.time, 0.2), tracks
        self._spoken = {
            label: spoken for label, spoken in self._spoken.items() if tracks.time - spoken[1] < VOICE_MEMORY
        }
        for label in tracks.ids[tracks.speaking > 0.8].tolist():
            self._spoken[label] = (self._spoken.get(label, (0.0,))[0] + elapsed, tracks.time)

    def _have_spoken(self, heads: Measurements) -> NDArray:
        """(n,) Whether each head is the one that best fits the track of a recent talker."""
        owned, tracks = np.zeros(len(heads), bool), self._tracks
        for label, position, covariance in zip(tracks.ids, tracks.positions, tracks.covariances, strict=True):
            if len(heads) and self._spoken.get(label, (0.0,))[0] >= MIN_SPEECH:
                offsets = heads.positions - position
                spreads = heads.covariances + covariance + (REACH / GATE) ** 2 * np.eye(3)
                squares = (offsets * np.linalg.solve(spreads, offsets[:, :, None])[:, :, 0]).sum(axis=1)
                owned[squares.argmin()] |= squares.min() < GATE**2
        return owned


def _without(measurements: Measurements, dropped: NDArray) -> Measurements:
    """The measurements without these (n,), and each view without the heads that went into them."""
    if not dropped.any():
        return measurements
    renumbered, views = np.cumsum(~dropped) - 1, []
    for view in measurements.views:
        if view.owners is not None:
            view = _without(replace(view, owners=renumbered[view.owners]), dropped[view.owners])
        views.append(view)
    columns = {
        name: value[~dropped] for name, value in vars(measurements).items() if isinstance(value, np.ndarray)
    }
    return replace(measurements, **columns, views=tuple(views))
