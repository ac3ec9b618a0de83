"""Who there is to follow: what the papers do by hand, done from the detector's heads.

The roster starts a person, cuts their templates, gives a returning person their id again, and ends them. It
never moves a track that is running.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from avtrack.core.settings import Settings, setting
from avtrack.tracking.components.id_association import assign
from avtrack.tracking.components.image_plane.colour import HistogramBinning, Template
from avtrack.tracking.components.image_plane.filter import Estimate, Person
from avtrack.tracking.components.image_plane.frame import Frame, View
from avtrack.tracking.components.image_plane.history import STRIDE, Record, clothes_of
from avtrack.tracking.components.image_plane.multi_view import MultiViewDetection, best_heads, sightings

CONFIRMATIONS = 3  # sightings in a row
ON_HEAD = 0.75  # head sizes between a track and a head that is its own
EDGE_TIMEOUT = 0.2  # seconds: unseen at the image's edge, a person has left
MEMORY = 30.0  # seconds for which a returning person gets their id again
MAX_PEOPLE = 32
_NO_MATCH = 10.0


@dataclass(frozen=True)
class ImageSettings(Settings):
    section = "image"

    camera: str = setting(
        "", "The camera of an image-plane method, or its two as NAME,NAME. If empty, the rig's first."
    )
    patience: float = setting(
        2.0, "How long a person is followed with no detected head on them.", "s", minimum=0.1, maximum=3600
    )
    renew_templates: bool = setting(
        True, "Cut a person's colour template anew whenever a detected head lies on their track."
    )


class TrackLifecycle:
    """With init_from_truth, each given head starts a person at once, and nobody is renewed or ended."""

    def __init__(
        self,
        settings: ImageSettings,
        palette: HistogramBinning,
        cameras: int,
        ids: Iterator[int],
        init_from_truth: bool = False,
    ) -> None:
        self.settings, self.restarts = settings, 0
        self._palette, self._cameras, self._ids, self._init_from_truth = (
            palette,
            cameras,
            ids,
            init_from_truth,
        )
        self._records: list[Record] = []
        self._strays: list[tuple[NDArray, int]] = []

    @property
    def people(self) -> list[Person]:
        return [record.person for record in self._records if record.present]

    def update(self, frame: Frame, estimates: dict[Person, Estimate]) -> dict[Person, Estimate]:
        """Take a step's estimates. Returns those to report: without the ended, and with the started."""
        for person, estimate in estimates.items():
            _place(person, estimate, frame)
        found = sightings(frame, self._cameras)
        if self._init_from_truth:
            started = [self._start(frame, sighting, None) for sighting in found]
        else:
            tracked = [record for record in self._records if record.present and record.person in estimates]
            owners = {name: self._recognise(frame.time, view, tracked) for name, view in frame.views.items()}
            started = self._start_strays(frame, found, owners)
            self._end(frame)
        reported = estimates | dict(started)
        return {person: reported[person] for person in self.people if person in reported}

    def _recognise(self, time: float, view: View, tracked: list[Record]) -> dict[int, Record]:
        """Whose track each head lies on."""
        heads, indices = view.heads, best_heads(view)
        if heads is None or not len(indices) or not tracked:
            return {}
        mouths = [record.person.mouths[view.sensor] for record in tracked]
        apart = cdist(mouths, heads.points[indices]) / np.maximum(heads.boxes[indices, 3], 1)
        # Where two tracks meet, only size and clothes can tell whose head it is that shows.
        resized = np.array([record.resizing(view, indices, time) for record in tracked])
        worn = [clothes_of(view, index) for index in indices]
        unlike = np.nan_to_num(
            [[record.appearance_distance(clothes) for clothes in worn] for record in tracked], nan=0.5
        )
        costs = np.where((apart < ON_HEAD) & (resized < 1), apart + resized + unlike, _NO_MATCH)
        owners = {}
        for row, column in zip(*assign(costs, _NO_MATCH), strict=True):
            record, index = tracked[row], int(indices[column])
            owners[index] = record
            record.note(time, view, index)
            if self.settings.renew_templates:
                self._cut(record.person, view, index)
        return owners

    def _start_strays(
        self, frame: Frame, found: list[MultiViewDetection], owners: dict[str, dict[int, Record]]
    ) -> list[tuple[Person, Estimate]]:
        """Start on each sighting that no one track has explained for some frames."""
        heads = frame.view.heads
        if any(view.heads is None for view in frame.views.values()) or heads is None:
            return []
        claims = [[owners[name].get(index) for name, index in sighting.heads.items()] for sighting in found]
        held = {claim[0] for claim in claims if len(set(claim)) == 1}
        before, self._strays, started = self._strays, [], []
        for sighting, claim in zip(found, claims, strict=True):
            # Heads that are each some track's own make a ghost, not a person.
            if None not in claim or held.intersection(claim) - {None}:
                continue
            index = sighting.heads[frame.view.sensor]
            mouth, reach = heads.points[index], heads.boxes[index, 3] * (ON_HEAD + STRIDE * frame.interval)
            count = 1 + max((seen for at, seen in before if math.dist(at, mouth) < reach), default=0)
            if count < CONFIRMATIONS:
                self._strays.append((mouth, count))
                continue
            record = next(filter(None, claim), None) or self._identify(frame, index)
            if record is not None or len(self.people) < MAX_PEOPLE:
                started.append(self._start(frame, sighting, record))
                held.add(record)
        return started

    def _identify(self, frame: Frame, index: int) -> Record | None:
        """Of those whom no head lies on, the one who could have got here and is dressed most alike.

        Somebody who is still here comes before anybody who has left.
        """
        view = frame.view
        unseen = [record for record in self._records if record.detected < frame.time]
        seen = [record.person for record in self._records if record.detected >= frame.time]
        costs = {record: record.reid_cost(view, index, frame.time, seen) for record in unseen}
        possible = [record for record in unseen if costs[record] < 1]
        if not possible:
            return None
        best = min(possible, key=lambda record: (not record.present, costs[record]))
        # Tracks that have met hold one head by turns and take on its size, so only clothes tell them apart.
        met = [record for record in self._records if record.meets(best, view)]
        unlike = [record.appearance_distance(clothes_of(view, index)) for record in met]
        return met[int(np.argmin(unlike))] if met and np.isfinite(unlike).all() else best

    def _start(
        self, frame: Frame, sighting: MultiViewDetection, record: Record | None
    ) -> tuple[Person, Estimate]:
        person = Person(next(self._ids) if record is None else record.person.id, position=sighting.position)
        if record is None:
            record = Record(person)
            self._records.append(record)
        elif record.present:
            self.restarts += 1
        record.person, record.present = person, True
        for name, index in sighting.heads.items():
            view = frame.views[name]
            assert view.heads is not None
            person.mouths[name] = view.heads.points[index]
            self._cut(person, view, index)
            record.note(frame.time, view, index)
        lead = frame.view.sensor
        return person, Estimate(
            np.append(person.mouths[lead], [0, 0]), person.sizes[lead], sensors=(*frame.views,)
        )

    def _cut(self, person: Person, view: View, index: int) -> None:
        assert view.heads is not None
        template = Template.cut(view.pixels, view.heads.points[index], view.heads.boxes[index], self._palette)
        if template.histogram.any() or view.sensor not in person.templates:
            person.templates[view.sensor], person.sizes[view.sensor] = template, template.size

    def _end(self, frame: Frame) -> None:
        looked = any(view.heads is not None for view in frame.views.values())
        for record in self._records:
            person = record.person
            inside = any(
                view.margin(person.mouths[name]) > person.sizes[name] and not record.at_edge[name]
                for name, view in frame.views.items()
            )
            patience = EDGE_TIMEOUT if looked and not inside else self.settings.patience
            record.present &= frame.time - record.detected <= patience
        gone = [
            record for record in self._records if not record.present and frame.time - record.detected < MEMORY
        ]
        remembered = sorted(gone, key=lambda record: -record.detected)[:MAX_PEOPLE]
        self._records = [record for record in self._records if record.present or record in remembered]


def _place(person: Person, estimate: Estimate, frame: Frame) -> None:
    if len(estimate.point) == 2:
        person.mouths[frame.view.sensor], person.sizes[frame.view.sensor] = estimate.point, estimate.size
        person.position = frame.view.place(estimate.point, estimate.size)
        return
    person.position = estimate.point
    for name, view in frame.views.items():
        person.mouths[name] = view.project(estimate.point)
        person.sizes[name] = float(view.head_sizes(estimate.point))
