"""Depth-audio fusion as the stream comes: every gap has only the end at which it began."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from avtrack.core.geometry import lengths
from avtrack.tracking.components.id_association import SHORT_TERM
from avtrack.tracking.depth_phd.azimuths import AzimuthOffsets, AzimuthScan
from avtrack.tracking.depth_phd.gaps import HOLD, MAX_SILENCE, MIN_SEGMENT, Gap, TrackPoint, nearest_array
from avtrack.tracking.depth_phd.planes import fit_planes

_HISTORY = 300  # positions of each person, to which the planes are fitted
_CLOSING_DISTANCE = 0.3  # metres between a gap's estimate and the detection that closes it


@dataclass
class _SegmentHistory:
    """When a person's first and present segments began, their positions, and when they were last heard."""

    first: float
    since: float
    times: deque[float] = field(default_factory=lambda: deque(maxlen=_HISTORY))
    positions: deque[NDArray] = field(default_factory=lambda: deque(maxlen=_HISTORY))
    heard: float = -math.inf
    gap: Gap | None = None


class Fusion:
    """Attributes sounds to seen people, and follows by sound those whom the cameras have lost."""

    def __init__(self, random: np.random.Generator) -> None:
        self.shifts = AzimuthOffsets()
        self._random = random
        self._people: dict[int, _SegmentHistory] = {}
        self._origins: dict[str, NDArray] = {}

    def step(
        self, time: float, seen: list[TrackPoint], blocks: list[AzimuthScan], longest_gap: float
    ) -> list[TrackPoint]:
        """The seen rows with what was heard of them, then a row for each unseen person who is heard."""
        self._origins |= {heard.sensor: heard.origin for heard in blocks}
        for row in seen:
            self._record(time, row)
        labels = [row.id for row in seen]
        self._people = {
            label: person for label, person in self._people.items() if time - person.times[-1] <= longest_gap
        }
        gaps = self._advance_gaps(time, labels)
        heads = np.array([row.position for row in seen]).reshape(-1, 3)
        arrays: dict[int, dict[str, None]] = {label: {} for label in self._people}
        for heard in blocks:
            self.shifts.add(heard, heads)
            shift = self.shifts[heard.sensor]
            everyone = np.vstack([heads, *(gap.position for gap in gaps.values())])
            talkers = [labels[index] for index in heard.talkers(everyone, shift) if index < len(labels)]
            for index, (label, gap) in enumerate(gaps.items(), len(labels)):
                if gap.update(heard, shift, np.delete(everyone, index, axis=0)):
                    talkers.append(label)
            for label in talkers:
                self._people[label].heard = max(self._people[label].heard, heard.time)
                arrays[label][heard.sensor] = None
        ages = {label: time - person.heard for label, person in self._people.items()}
        rows = [row._replace(heard=ages[row.id], support=(*row.support, *arrays[row.id])) for row in seen]
        return rows + [
            gap.row(label, ages[label], (*arrays[label],))
            for label, gap in gaps.items()
            if ages[label] < HOLD
        ]

    def drop_outliers(self, time: float) -> list[int]:
        """Forget the ids that were seen for a moment and are gone, and return them."""
        brief = [
            label
            for label, person in self._people.items()
            if time - person.times[-1] > SHORT_TERM and person.times[-1] - person.first < MIN_SEGMENT
        ]
        for label in brief:
            del self._people[label]
        return brief

    def _record(self, time: float, row: TrackPoint) -> None:
        person = self._people.setdefault(row.id, _SegmentHistory(time, time))
        if person.times and time - person.times[-1] > SHORT_TERM:
            person.since = time
        person.times.append(time)
        person.positions.append(row.position)
        # An outlier may take a hidden person's id for a few frames. Their gap outlasts it.
        if person.gap and (
            time - person.since > MIN_SEGMENT
            or lengths(person.gap.position - row.position) < _CLOSING_DISTANCE
        ):
            person.gap, person.since = None, min(person.since, time - MIN_SEGMENT)

    def _advance_gaps(self, time: float, seen: list[int]) -> dict[int, Gap]:
        gaps = {}
        for label, person in self._people.items():
            if label in seen:
                continue
            if time - max(person.heard, person.times[-1]) > MAX_SILENCE:
                person.gap = None
            elif not person.gap and person.times[-1] - person.since >= MIN_SEGMENT:
                person.gap = self._open_gap(label, person)
            if person.gap:
                person.gap.advance(time)
                gaps[label] = person.gap
        return gaps

    def _open_gap(self, label: int, person: _SegmentHistory) -> Gap | None:
        positions = np.array(person.positions)
        origin = nearest_array(self._origins.values(), positions) if self._origins else None
        if origin is None:
            return None
        planes = fit_planes({key: np.array(other.positions) for key, other in self._people.items()})
        return Gap(origin, np.array(person.times), positions, planes[label], self._random)
