"""The track lifecycle of the image-plane methods: what the papers do by hand, done from detected heads.

It starts a target, takes its templates, gives a returning person their id again, and ends the target. It
never moves a track that is running.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from avtrack.tracking.components.assignment import assign
from avtrack.tracking.components.image_plane.colour import HistogramBinning, Template
from avtrack.tracking.components.image_plane.filter import Estimate, Target
from avtrack.tracking.components.image_plane.frame import FrameSet, View
from avtrack.tracking.components.image_plane.history import WALKING_SPEED, TrackHistory, torso_histogram
from avtrack.tracking.components.image_plane.multi_view import (
    MultiViewDetection,
    best_heads,
    multi_view_detections,
)
from avtrack.tracking.components.image_plane.settings import ImageSettings

CONFIRMATIONS = 3  # detections in a row
ASSOCIATION_GATE = 0.75  # head sizes between a track and a head that is its own
EDGE_TIMEOUT = 0.2  # seconds: unseen at the image's edge, a person has left
MEMORY = 30.0  # seconds for which a returning person gets their id again
MAX_PEOPLE = 32
_NO_MATCH = 10.0


class TrackLifecycle:
    """Starts, re-identifies and ends targets.

    With `init_from_truth`, each given head starts a target at once, and none is renewed or ended.
    """

    def __init__(
        self,
        settings: ImageSettings,
        binning: HistogramBinning,
        cameras: int,
        ids: Iterator[int],
        init_from_truth: bool = False,
    ) -> None:
        self.settings, self.restarts = settings, 0
        self._binning, self._cameras, self._ids = binning, cameras, ids
        self._init_from_truth = init_from_truth
        self._histories: list[TrackHistory] = []
        self._tentative: list[tuple[NDArray, int]] = []

    @property
    def targets(self) -> list[Target]:
        """The targets that are being followed."""
        return [history.target for history in self._histories if history.present]

    def update(self, frame: FrameSet, estimates: dict[Target, Estimate]) -> dict[Target, Estimate]:
        """Take a step's estimates. Returns those to report: without the ended, and with the started."""
        for target, estimate in estimates.items():
            _place(target, estimate, frame)
        found = multi_view_detections(frame, self._cameras)
        if self._init_from_truth:
            started = [self._start(frame, detection, None) for detection in found]
        else:
            tracked = [
                history for history in self._histories if history.present and history.target in estimates
            ]
            owners = {name: self._associate(frame.time, view, tracked) for name, view in frame.views.items()}
            started = self._start_tentative(frame, found, owners)
            self._end(frame)
        reported = estimates | dict(started)
        return {target: reported[target] for target in self.targets if target in reported}

    def _associate(self, time: float, view: View, tracked: list[TrackHistory]) -> dict[int, TrackHistory]:
        """Whose track each head lies on."""
        heads, indices = view.heads, best_heads(view)
        if heads is None or not len(indices) or not tracked:
            return {}
        mouths = [history.target.mouths[view.sensor] for history in tracked]
        apart = cdist(mouths, heads.points[indices]) / np.maximum(heads.boxes[indices, 3], 1)
        # Where two tracks meet, only size and colour can tell whose head it is that shows.
        size_cost = np.array([history.size_change(view, indices, time) for history in tracked])
        torsos = [torso_histogram(view, index) for index in indices]
        colour_cost = np.nan_to_num(
            [[history.appearance_distance(torso) for torso in torsos] for history in tracked], nan=0.5
        )
        costs = np.where(
            (apart < ASSOCIATION_GATE) & (size_cost < 1), apart + size_cost + colour_cost, _NO_MATCH
        )
        owners = {}
        for row, column in zip(*assign(costs, _NO_MATCH), strict=True):
            history, index = tracked[row], int(indices[column])
            owners[index] = history
            history.note(time, view, index)
            if self._renews_templates():
                self._renew_template(history.target, view, index)
        return owners

    def _start_tentative(
        self, frame: FrameSet, found: list[MultiViewDetection], owners: dict[str, dict[int, TrackHistory]]
    ) -> list[tuple[Target, Estimate]]:
        """Start on each detection that no one track has explained for some frames."""
        heads = frame.view.heads
        if any(view.heads is None for view in frame.views.values()) or heads is None:
            return []
        claims = [[owners[name].get(index) for name, index in detection.heads.items()] for detection in found]
        held = {claim[0] for claim in claims if len(set(claim)) == 1}
        before, self._tentative, started = self._tentative, [], []
        for detection, claim in zip(found, claims, strict=True):
            # Heads that are each some track's own make a ghost, not a person.
            if None not in claim or held.intersection(claim) - {None}:
                continue
            index = detection.heads[frame.view.sensor]
            mouth, reach = (
                heads.points[index],
                heads.boxes[index, 3] * (ASSOCIATION_GATE + WALKING_SPEED * frame.interval),
            )
            count = 1 + max((seen for at, seen in before if math.dist(at, mouth) < reach), default=0)
            if count < CONFIRMATIONS:
                self._tentative.append((mouth, count))
                continue
            history = next(filter(None, claim), None) or self._identify(frame, index)
            if history is not None or len(self.targets) < MAX_PEOPLE:
                started.append(self._start(frame, detection, history))
                held.add(history)
        return started

    def _identify(self, frame: FrameSet, index: int) -> TrackHistory | None:
        """Of those whom no head lies on, the one who could have got here and is dressed most alike.

        Somebody who is still here comes before anybody who has left.
        """
        view = frame.view
        unseen = [history for history in self._histories if history.detected < frame.time]
        seen = [history.target for history in self._histories if history.detected >= frame.time]
        costs = {history: history.reid_cost(view, index, frame.time, seen) for history in unseen}
        possible = [history for history in unseen if costs[history] < 1]
        if not possible:
            return None
        best = min(possible, key=lambda history: (not history.present, costs[history]))
        # Tracks that have met hold one head by turns and take on its size, so only colour tells them apart.
        met = [history for history in self._histories if history.meets(best, view)]
        colour_cost = [history.appearance_distance(torso_histogram(view, index)) for history in met]
        return met[int(np.argmin(colour_cost))] if met and np.isfinite(colour_cost).all() else best

    def _start(
        self, frame: FrameSet, detection: MultiViewDetection, history: TrackHistory | None
    ) -> tuple[Target, Estimate]:
        target = Target(
            next(self._ids) if history is None else history.target.id, position=detection.position
        )
        if history is None:
            history = TrackHistory(target)
            self._histories.append(history)
        elif history.present:
            self.restarts += 1
        history.target, history.present = target, True
        for name, index in detection.heads.items():
            view = frame.views[name]
            assert view.heads is not None
            target.mouths[name] = view.heads.points[index]
            self._renew_template(target, view, index)
            history.note(frame.time, view, index)
        lead = frame.view.sensor
        return target, Estimate(
            np.append(target.mouths[lead], [0, 0]), target.sizes[lead], sensors=(*frame.views,)
        )

    def _renews_templates(self) -> bool:
        return self.settings.renew_templates

    def _renew_template(self, target: Target, view: View, index: int) -> None:
        assert view.heads is not None
        template = Template.from_box(
            view.pixels, view.heads.points[index], view.heads.boxes[index], self._binning
        )
        if template.histogram.any() or view.sensor not in target.templates:
            target.templates[view.sensor], target.sizes[view.sensor] = template, template.size

    def _end(self, frame: FrameSet) -> None:
        looked = any(view.heads is not None for view in frame.views.values())
        for history in self._histories:
            target = history.target
            inside = any(
                view.margin(target.mouths[name]) > target.sizes[name] and not history.at_edge[name]
                for name, view in frame.views.items()
            )
            patience = EDGE_TIMEOUT if looked and not inside else self.settings.patience
            history.present &= frame.time - history.detected <= patience
        gone = [
            history
            for history in self._histories
            if not history.present and frame.time - history.detected < MEMORY
        ]
        remembered = sorted(gone, key=lambda history: -history.detected)[:MAX_PEOPLE]
        self._histories = [history for history in self._histories if history.present or history in remembered]


class FixedTemplateLifecycle(TrackLifecycle):
    """Keeps the template with which a track started, as the papers do."""

    def _renews_templates(self) -> bool:
        return False


def _place(target: Target, estimate: Estimate, frame: FrameSet) -> None:
    if len(estimate.point) == 2:
        target.mouths[frame.view.sensor], target.sizes[frame.view.sensor] = estimate.point, estimate.size
        target.position = frame.view.place(estimate.point, estimate.size)
        return
    target.position = estimate.point
    for name, view in frame.views.items():
        target.mouths[name] = view.project(estimate.point)
        target.sizes[name] = float(view.head_sizes(estimate.point))
