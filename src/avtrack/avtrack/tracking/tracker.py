"""The tracker stage: puts measurements in order, and decides when its method takes a step."""

import bisect
import itertools
import math
from collections.abc import Iterator

import numpy as np

from avtrack.core import limits
from avtrack.core.errors import InputError, Warner
from avtrack.core.settings import Overrides
from avtrack.core.types import VISUAL, Measurements, Tracks
from avtrack.rig.frames import MissingTransformError
from avtrack.rig.state import RigState
from avtrack.tracking.exclusion import Exclusion
from avtrack.tracking.method import TrackerContext, TrackerPlugin, completed, trackers_of
from avtrack.tracking.settings import JUMP, TrackerSettings
from avtrack.tracking.speakers.identifier import SpeakerIdentifier

STEP = 0.04  # seconds between steps while there is no camera
MAX_PENDING = 4096
_SAME_TIME = 1e-4


def _checked(overrides: Overrides) -> TrackerSettings:
    settings = TrackerSettings.of(overrides)
    if not isinstance(settings.plugin, TrackerPlugin):
        raise InputError(
            f"Method '{settings.method}' needs the images, which this tracker is not given. Run it with "
            "'avtrack track' or the 'method' launch argument, or choose from: "
            f"{', '.join(trackers_of(TrackerPlugin))}."
        )
    return settings


def _all_finite(parts: tuple[Measurements, ...]) -> bool:
    arrays = [values for part in parts for values in (part.positions, part.covariances, part.scores)]
    return math.isfinite(np.concatenate(arrays, axis=None).sum() + sum(part.time for part in parts))


class Tracker:
    """The stage that takes measurements and gives tracks, with any tracker plug-in.

    A step leaves as soon as the cameras' measurements for it are in, and uses nothing stamped after it. Sound
    that is ahead of the cameras waits for them, and sound that is behind is used late. Ids are never used
    twice, even across a reset. They count from 1, unless `ids` supplies them.
    """

    _identifies = True

    def __init__(
        self, rig_state: RigState, overrides: Overrides, seed: int = 0, *, ids: Iterator[int] | None = None
    ) -> None:
        self.rig_state = rig_state
        self.settings = _checked(overrides)
        self.warn = Warner()
        self._seed = seed
        self._ids = ids or itertools.count(1)
        self._sensors = {VISUAL, *(array.name for array in rig_state.rig.arrays)}
        self.reset()

    def configure(self, overrides: Overrides) -> None:
        """Take new settings. The tracks are kept unless the method or its form changes."""
        settings = _checked(overrides)
        before, self.settings = self.settings, settings
        if settings.plugin is before.plugin:
            self._filter.settings = settings.plugin_settings
        else:
            self.reset()

    def reset(self) -> None:
        """Forget every track."""
        identifies = self._identifies and self.settings.plugin.uses_speech
        self._identifier = SpeakerIdentifier(self.rig_state, self._ids) if identifies else None
        ids = itertools.count(1) if identifies else self._ids
        context = TrackerContext(self.rig_state, np.random.default_rng(self._seed), ids)
        self._filter = self.settings.plugin.build(self.settings.plugin_settings, context)
        self._exclusion = Exclusion(self.rig_state)
        self._pending: list[Measurements] = []
        self._newest: dict[str, float] = {}
        self._stepped = -math.inf
        self._late_since = math.inf

    def push(self, measurements: Measurements) -> list[Tracks]:
        """Take one sensor's measurements, and return the steps that they complete, oldest first.

        Measurements that are invalid, or more than `tracker.lag` late, are dropped with a warning.
        """
        if not self._is_valid(measurements):
            return []
        time, lag = measurements.time, self.settings.lag
        # After a loop, one straggler from the run before could otherwise leave every sensor late for good.
        stranded = self._late_since + JUMP < time < self._stepped - JUMP
        if time < self._newest.get(measurements.sensor, time) - JUMP or stranded:
            self.warn("jump", "Time jumped back, as when a bag loops. The tracker starts afresh.")
            self.reset()
        self._newest[measurements.sensor] = max(time, self._newest.get(measurements.sensor, time))
        if time < self._stepped - lag:
            self._late_since = min(time, self._late_since)
            self.warn(
                ("late", measurements.sensor),
                f"'{measurements.sensor}' is {self._stepped - time:.2f} s behind the tracks, so it is not "
                "used. Check its clock, its time_offset and use_sim_time, or raise tracker.lag.",
            )
            return []
        self._late_since = math.inf
        bisect.insort(self._pending, measurements, key=lambda entry: entry.time)
        del self._pending[:-MAX_PENDING]
        if measurements.sensor == VISUAL:
            return [self._step(time)] if time > self._stepped + _SAME_TIME else []
        cameras_live = time - self._newest.get(VISUAL, -math.inf) < lag
        return [] if cameras_live else self._steps_until(time)

    def flush(self) -> list[Tracks]:
        """The steps that were waiting for cameras when the input ended."""
        return self._steps_until(self._pending[-1].time) if self._pending else []

    def _is_valid(self, measurements: Measurements) -> bool:
        cameras = [camera.name for camera in self.rig_state.rig.cameras]
        parts = (measurements, *measurements.views)
        if measurements.sensor not in self._sensors or any(
            view.sensor not in cameras for view in measurements.views
        ):
            problem = "name a sensor that the rig lacks. Give every node the same rig"
        elif any(len(part) > limits.DETECTIONS * max(1, len(part.views)) for part in parts):
            problem = f"hold over {limits.DETECTIONS} detections. Raise the threshold of their publisher"
        elif not _all_finite(parts):
            problem = "hold NaN or infinity. Check their publisher"
        else:
            return True
        self.warn(
            (problem, measurements.sensor),
            f"Sources from '{measurements.sensor}' are not used: they {problem}.",
        )
        return False

    def _steps_until(self, time: float) -> list[Tracks]:
        steps = []
        while self._pending:
            oldest = self._pending[0].time
            start = self._stepped + STEP / 2 if oldest - self._stepped < JUMP else oldest - _SAME_TIME
            due = round(math.ceil(start / STEP) * STEP, 6)
            if due > time + _SAME_TIME:
                break
            steps.append(self._step(due))
        return steps

    def _step(self, time: float) -> Tracks:
        count = bisect.bisect_right(self._pending, time + _SAME_TIME, key=lambda entry: entry.time)
        due, self._pending = self._pending[:count], self._pending[count:]
        for measurements in due:
            try:
                self._filter.update(self._exclusion.kept(measurements))
            except MissingTransformError as error:
                self.warn(
                    ("transform", measurements.sensor),
                    f"Sources from '{measurements.sensor}' are not used. {error}",
                )
        self._stepped = time
        tracks = completed(self._filter.step(time), self.settings.method)
        self._exclusion.note(tracks)
        return self._identifier.push(tracks, self.settings.voice_memory) if self._identifier else tracks


class AnonymousTracker(Tracker):
    """Leaves speaker identification to an offline pass."""

    _identifies = False
