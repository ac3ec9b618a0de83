"""Running many methods over one recording, and scoring each where it can be scored."""

import itertools
import time
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from typing import cast

from avtrack.core.errors import InputError
from avtrack.core.settings import Overrides
from avtrack.core.types import ImageTracks, Tracks, Truth
from avtrack.evaluation import TrackTable, score
from avtrack.evaluation.comparison import Run, defined_mean
from avtrack.evaluation.image_plane import image_table, score_in_image
from avtrack.evaluation.labelling import lost_people
from avtrack.evaluation.matching import instants
from avtrack.evaluation.outliers import outlier_rate, pair_error
from avtrack.evaluation.projection import projected
from avtrack.evaluation.spherical import spherical_scores
from avtrack.pipeline.chain import track
from avtrack.pipeline.image_chain import follow_images, observe
from avtrack.pipeline.replay import Replay
from avtrack.pipeline.truth_starts import TruthStarts
from avtrack.recordings.image_truth import camera_frames, truth_in_camera
from avtrack.recordings.recording import Event, Recording
from avtrack.rig.camera_model import CameraModel
from avtrack.rig.model import Rig
from avtrack.rig.pose import Pose
from avtrack.rig.state import RigState
from avtrack.tracking.components.image_plane.settings import ImageSettings
from avtrack.tracking.image_tracker import ImageTracker, method_rig
from avtrack.tracking.method import TRACKERS, ImagePlanePlugin
from avtrack.tracking.settings import ADAPTED, PUBLISHED


@dataclass(frozen=True)
class Conditions:
    """from_truth applies to the methods whose papers start tracks by hand, and smooth to the 3D trackers.

    seed: the localizer's, whose sources all runs share.
    """

    overrides: Overrides
    seed: int = 0
    from_truth: bool = False
    smooth: bool = False


def forms_of(method: str, wanted: Iterable[str]) -> list[str]:
    """The forms in which to run a method. One that has no published form runs once, whichever is wanted."""
    return list(dict.fromkeys(wanted)) if TRACKERS.load(method)._published else [ADAPTED]


class _Stopwatch:
    """The CPU time since it was made, less what went into reading the events that pass through it."""

    def __init__(self) -> None:
        self._started = time.process_time()

    @property
    def seconds(self) -> float:
        return time.process_time() - self._started

    def excluding(self, events: Iterable[Event]) -> Iterator[Event]:
        paused = time.process_time()
        for event in events:
            self._started += time.process_time() - paused
            yield event
            paused = time.process_time()


class Trial:
    """One recording with its truth and detections. rig: the sensors in use."""

    def __init__(self, name: str, recording: Recording, rig: Rig, conditions: Conditions) -> None:
        self.name, self.rig = name, rig
        self.replay = Replay(recording, conditions.seed)
        self._recording, self._conditions = recording, conditions
        self._truth = recording.truth()
        self._pixels: dict[str, Truth | None] = {}
        self._frames: dict[str, list[tuple[float, CameraModel, Pose]]] = {}
        if self._truth is None and all(recording.image_truth(camera.name) is None for camera in rig.cameras):
            raise InputError("It carries no truth to score against.")

    def camera_sets(self, method: str) -> list[tuple[str, ...]]:
        """Each camera, or each pair, for an image-plane method."""
        if not isinstance(TRACKERS.load(method), ImagePlanePlugin):
            return [()]
        names, needed = [camera.name for camera in self.rig.cameras], TRACKERS.load(method).cameras
        if ImageSettings.of(self._conditions.overrides).camera or len(names) < needed:
            return [tuple(camera.name for camera in method_rig(self.rig, self._overrides(method)).cameras)]
        return list(itertools.combinations(names, needed))

    def run(self, method: str, form: str, cameras: tuple[str, ...], seed: int) -> list[Run]:
        """The scores in 3D, if the method gives positions, and in each camera that it looked through."""
        overrides = self._overrides(method) | {"tracker.form": form}
        spatial = not cameras or TRACKERS.load(method).spatial
        from_truth = bool(cameras) and self._conditions.from_truth and not TRACKERS.load(method).needs_heads
        if cameras:
            tracks, shared = self._track_in_images(
                {**overrides, "image.camera": ",".join(cameras)}, seed, from_truth
            )
        else:
            tracks, shared = self._track(overrides, seed)
        scored: dict[str, dict[str, float]] = {}
        if spatial and self._truth is not None:
            scored[""] = _spatial_figures(tracks, self._truth)
        for view in cameras or [camera.name for camera in self.rig.cameras]:
            if (truth := self._truth_in(view)) is not None:
                seen = projected(tracks, self._frames_of(view)) if spatial else tracks
                scored[view] = asdict(score_in_image(seen, truth))
        if not scored:
            raise InputError(f"There is no truth for {' or '.join(cameras)}.")
        marks = {"from_truth": from_truth, "published": form == PUBLISHED}
        return [
            Run(self.name, method, cameras, view, seed, figures | shared, spatial and bool(view), **marks)
            for view, figures in scored.items()
        ]

    def _overrides(self, method: str) -> dict[str, object]:
        return {**self._conditions.overrides, "tracker.method": method}

    def _track(self, overrides: Overrides, seed: int) -> tuple[TrackTable, dict[str, float]]:
        events, watch = self.replay.events(self.rig, overrides), _Stopwatch()
        steps = track(watch.excluding(events), self.rig, overrides, seed, self._conditions.smooth)
        return TrackTable.from_steps(steps), {"cpu": self._load(watch)}

    def _track_in_images(
        self, overrides: Overrides, seed: int, from_truth: bool
    ) -> tuple[TrackTable, dict[str, float]]:
        tracker = ImageTracker(RigState(self.rig), overrides, seed, init_from_truth=from_truth)
        if from_truth and self._truth is None:
            raise InputError("There is no 3D truth to start from.")
        events = self.replay.events(tracker.rig, overrides, images=True, heads=not from_truth)
        if from_truth and self._truth is not None:
            starts = TruthStarts(self._truth, tracker.rig_state, [c.name for c in tracker.rig.cameras])
            events = observe(events, tracker.rig, overrides, seed, starts)
        watch = _Stopwatch()
        steps = list(follow_images(watch.excluding(events), tracker))
        shared = {"cpu": self._load(watch), "restarts": float(tracker.restarts)}
        if tracker.method.spatial:
            return TrackTable.from_steps(cast(list[Tracks], steps)), shared
        planar = cast(list[ImageTracks], steps)
        shared["effective_sample_size"] = defined_mean(step.effective_sample_size for step in planar)
        return image_table(planar), shared

    def _load(self, watch: _Stopwatch) -> float:
        return watch.seconds / max(self._recording.end - self._recording.start, 1e-3)

    def _truth_in(self, camera: str) -> Truth | None:
        if camera not in self._pixels:
            truth = truth_in_camera(self._recording, camera)
            self._pixels[camera] = truth if truth is not None and len(truth.times) else None
        return self._pixels[camera]

    def _frames_of(self, camera: str) -> list[tuple[float, CameraModel, Pose]]:
        if camera not in self._frames:
            self._frames[camera] = list(camera_frames(self._recording, camera))
        return self._frames[camera]


def _spatial_figures(tracks: TrackTable, truth: Truth) -> dict[str, float]:
    scores = score(tracks, truth)
    return {
        **asdict(scores),
        **spherical_scores(tracks, truth),
        "pair_error": pair_error(tracks, truth),
        "outlier_rate": outlier_rate(scores, truth),
        "lost": len(lost_people(list(instants(tracks, truth)), tracks, truth)),
    }
