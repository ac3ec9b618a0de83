"""The default detector: a cheap model on known heads, and a costly one only where needed.

A known head is found again by YuNet in a small crop, scaled to suit it, or by MoveNet where no clear face
shows. Template matching bridges the frames between. New heads come from scans:
of the whole frame now and then, and of unexplained motion at once. All is paced by stamps, so the result
does not depend on the CPU, and a faster camera costs no more scans.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from avtrack.core.types import Image
from avtrack.vision.detection.face import MAX_ZOOM, FaceModel
from avtrack.vision.detection.head import MIN_SEPARATION, Head, above_image, in_image, suppress_non_maxima
from avtrack.vision.detection.motion import MotionDetector
from avtrack.vision.detection.pose import RESOLUTION, PoseModel
from avtrack.vision.detection.scans import ScanSchedule
from avtrack.vision.detection.shedding import STEPS, Shedding
from avtrack.vision.detection.tracklet import Tracklet
from avtrack.vision.detection.window import Window

CROP, TALL_CROP, TRUNK_CROP = 96, 128, 160  # pixels a side
FACE_PIXELS, BUST_PIXELS, TRUNK_PIXELS, BODY_PIXELS = 40, 28, 24, 19  # a head's size in each kind of crop
SHOULDER_WIDTH = 2.3  # head sizes, with the arms

# Thresholds on the models' scores.
FAINT_FACE = 0.45  # to be a candidate
CLEAR_FACE = 0.7  # to update a tracklet, or to start one together with a pose
CERTAIN_FACE = 0.85  # to start a tracklet alone
FAINT_POSE = 0.35  # to update a tracklet
FAIR_POSE = 0.45  # to start a tracklet, with two of motion, a faint face and a second look
CLEAR_POSE = 0.7  # to start a tracklet with a faint face alone
HEADLESS_POSE = 0.65  # the mean of two looks, to start a tracklet on a moving body with no head in view
RESTING_POSE = 0.76  # the same, for anything at rest that shows no face

# Thresholds on a template's normalized cross-correlation.
MIN_SIMILARITY = 0.7  # to stand in for a model
HIGH_SIMILARITY = 0.85  # to overrule a model that missed the head

# In seconds.
FACE_INTERVAL, POSE_INTERVAL = 0.075, 0.19  # between a model's runs on one head
ISOLATION_INTERVAL = 0.12  # between looks at something that moves in front of a known person
MAX_COAST = 0.35  # for which a head is reported with no model finding it
LOST_TIMEOUT = 0.5  # for which a lost head is searched for
REJECTION_TIMEOUT = 0.3  # for which a place found to hold no head is spared MoveNet

MAX_POSE_CROPS = 3  # in one frame for known heads, and as many for new ones
MAX_AREA = 0.575  # of a whole frame for YuNet, as a share of the resolution squared
MAX_HEADS = 64
MIN_HEAD = 6.0  # pixels


class _Candidates(NamedTuple):
    """All that each model has found in this frame."""

    faces: list[Head]
    poses: list[Head]


class Cascade:
    """Detects and tracks the heads in one camera's frames.

    Args:
        faces: The face model, which is cheap.
        poses: The pose model, which is costly.
        resolution: The longer side, in pixels, to which a whole frame is scaled for the face model.
    """

    _time: float
    _shape: tuple[int, ...]
    _motion: MotionDetector

    def __init__(self, faces: FaceModel, poses: PoseModel, resolution: int) -> None:
        self._faces, self._poses, self._resolution = faces, poses, resolution
        self._step = STEPS[0]
        self._restart(())

    def shed(self, step: Shedding) -> None:
        """Work at this step from the next frame on."""
        self._step = step

    def detect(self, image: Image) -> list[Head]:
        """The heads in the next frame. A jump in time or a new frame size starts afresh."""
        time, pixels = image.time, image.pixels
        if not self._time < time < self._time + 2 * LOST_TIMEOUT or pixels.shape != self._shape:
            self._restart(pixels.shape)
        self._time = time
        seen = self._track(time, pixels)
        motion = self._motion.unexplained(time, pixels, [tracklet.head for tracklet in self._visible(time)])
        self._scan(time, pixels, seen, motion)
        self._start(time, pixels, seen)
        return [tracklet.estimate() for tracklet in self._visible(time)]

    def _restart(self, shape: tuple[int, ...]) -> None:
        self._time, self._shape = -math.inf, shape
        self._tracklets: list[Tracklet] = []
        self._rejected: list[tuple[float, Head]] = []
        self._isolated = -math.inf
        self._motion = MotionDetector()
        self._face_scans = ScanSchedule(pause=0.5, interval=1.0)
        self._pose_scans = ScanSchedule(pause=0.8, interval=3.0)

    def _visible(self, time: float) -> list[Tracklet]:
        return [
            tracklet
            for tracklet in self._tracklets
            if tracklet.similarity >= (HIGH_SIMILARITY if tracklet.missed else MIN_SIMILARITY)
            and time - tracklet.last_detection_time <= MAX_COAST
        ]

    def _track(self, time: float, pixels: NDArray) -> _Candidates:
        """Find the known heads again. Returns all that the crops showed, their neighbours included."""
        seen = _Candidates([], [])
        faceless = []
        for tracklet in self._tracklets:
            tracklet.predict(time, pixels)
            checked = time - tracklet.last_face_time < FACE_INTERVAL * self._step.follow
            if tracklet.similarity >= HIGH_SIMILARITY and checked:
                continue
            tracklet.last_face_time = time
            faces = self._faces_at(pixels, tracklet.head)
            seen.faces.extend(faces)
            face = _match(tracklet.head, faces)
            if face is not None and face.score >= CLEAR_FACE:
                tracklet.update(pixels, face)
            elif _needs_pose(time, tracklet, POSE_INTERVAL * self._step.follow):
                faceless.append((tracklet, face))
        for tracklet, face in sorted(faceless, key=lambda entry: entry[0].last_pose_time)[:MAX_POSE_CROPS]:
            tracklet.last_pose_time = time
            poses = self._poses_at(pixels, tracklet.head)
            seen.poses.extend(poses)
            pose = _match(tracklet.head, poses)
            if pose is not None and pose.score >= FAINT_POSE:
                tracklet.update(pixels, pose)
            elif face is not None:
                tracklet.update(pixels, face)
            else:
                tracklet.missed = True
        self._prune(time, pixels)
        return seen

    def _prune(self, time: float, pixels: NDArray) -> None:
        kept: list[Tracklet] = []
        for tracklet in sorted(self._tracklets, key=lambda tracklet: -tracklet.estimate().score):
            head = tracklet.head
            alive = (
                time - tracklet.last_detection_time <= LOST_TIMEOUT
                and (in_image(head.centre, pixels) or above_image(head, pixels))
                and head.size >= MIN_HEAD
            )
            if alive and all(head.separation(other.head) > MIN_SEPARATION for other in kept):
                kept.append(tracklet)
        self._tracklets = kept

    def _scan(self, time: float, pixels: NDArray, seen: _Candidates, motion: NDArray | None) -> None:
        # No frame is given many more pixels than one of 16:9, so the cost is the same at any size or shape.
        shorter, longer = sorted(pixels.shape[:2])
        whole = Window.whole(
            pixels, self._resolution * min(1, math.sqrt(MAX_AREA * longer / shorter)), MAX_ZOOM
        )
        if window := self._face_scans.window(time, whole, motion, self._step.search):
            seen.faces.extend(self._faces.find(pixels, window, FAINT_FACE))
        # A new face may well be what moved, and then MoveNet is not needed.
        if any(head.score >= CLEAR_FACE and self._is_new(time, head) for head in seen.faces):
            motion = None
        if window := self._pose_scans.window(
            time, Window.whole(pixels, RESOLUTION), motion, self._step.search
        ):
            seen.poses.extend(self._poses.find(pixels, window))
        if time - self._isolated >= ISOLATION_INTERVAL * self._step.search:
            self._isolate(time, pixels, seen)

    def _isolate(self, time: float, pixels: NDArray, seen: _Candidates) -> None:
        """MoveNet loses one of two bodies that overlap, so show it what moves in front of somebody alone."""
        known = self._visible(time)
        standing, walking = ([t.head for t in known if t.standing == wanted] for wanted in (True, False))
        if (box := self._motion.in_front(pixels, standing, walking)) is not None:
            self._isolated, size = time, (box[1, 0] - box[0, 0]) / SHOULDER_WIDTH
            centre = np.array([box[:, 0].mean(), box[0, 1] + 0.65 * size])
            seen.poses.extend(self._poses.find(pixels, _alone(centre, size, CROP)))

    def _is_new(self, time: float, head: Head) -> bool:
        return not any(_covers(tracklet.head, head) for tracklet in self._visible(time))

    def _start(self, time: float, pixels: NDArray, seen: _Candidates) -> None:
        """Start a tracklet on each new head that a crop around it confirms."""
        self._rejected = [(when, head) for when, head in self._rejected if time - when < REJECTION_TIMEOUT]
        allowance = math.ceil(MAX_POSE_CROPS / self._step.search)
        for candidate in suppress_non_maxima(seen.faces + seen.poses)[:MAX_HEADS]:
            full = len(self._tracklets) >= MAX_HEADS
            if full or candidate.size < MIN_HEAD or not self._is_new(time, candidate):
                continue
            moving = self._motion.has_moved(pixels, candidate)
            face, pose = _match(candidate, self._faces_at(pixels, candidate)), _match(candidate, seen.poses)
            head = _confirmed(face, [pose], moving)
            if (
                head is None
                and allowance
                and all(candidate.separation(other) > 0.3 for _, other in self._rejected)
            ):
                allowance -= 1
                closer = _match(candidate, self._poses_at(pixels, face or candidate))
                head = _confirmed(face, [pose, closer], moving)
                self._rejected.append((time, candidate))
            if head is not None and self._is_new(time, head):
                self._tracklets = [other for other in self._tracklets if head.separation(other.head) > 0.6]
                self._tracklets.append(Tracklet(time, pixels, head))

    def _faces_at(self, pixels: NDArray, head: Head) -> list[Head]:
        if head.centre[1] < -head.size / 2:
            return []
        window = Window.around(head.centre, head.size / FACE_PIXELS, CROP, CROP)
        return self._faces.find(pixels, window, FAINT_FACE)

    def _poses_at(self, pixels: NDArray, head: Head) -> list[Head]:
        # MoveNet does best on a whole upright body; where the frame cuts that off, on a larger head.
        if head.centre[1] < 0:
            step = head.size / TRUNK_PIXELS
            middle = np.array([head.centre[0], TRUNK_CROP / 2 * step - head.size])
            window = Window.around(middle, step, TALL_CROP, TRUNK_CROP)
        elif any(_hides(head, tracklet.head) for tracklet in self._tracklets):
            window = _alone(head.centre, head.size, TALL_CROP)
        elif in_image(head.centre + 2.8 * head.size * head.down, pixels):
            waist = head.centre + 2 * head.size * head.down
            window = Window.around(waist, head.size / BODY_PIXELS, CROP, TALL_CROP, head.down)
        else:
            window = Window.around(
                head.centre + np.array([0, head.size / 2]), head.size / BUST_PIXELS, CROP, CROP
            )
        return self._poses.find(pixels, window)


def _covers(known: Head, head: Head) -> bool:
    """Whether a head is the known one. The models also find small heads in parts of a large one."""
    return head.separation(known) <= 0.6 * math.sqrt(max(known.size / head.size, 1))


def _hides(head: Head, other: Head) -> bool:
    """Whether a head is in front of another person's body."""
    aside, below = ((head.centre - other.centre) / other.size).tolist()
    return abs(aside) < 2 and 1 < below < 6 and head.size > other.size


def _alone(centre: NDArray, size: float, side: int) -> Window:
    """A square window on the upper body of a head with this centre (2,) and size, with the rest in grey."""
    window = Window.around(centre + np.array([0, 1.25 * size]), 4.8 * size / side, side, side)
    return replace(window, shown=centre + size * np.array([(-1.2, -0.55), (1.2, 9)]))


def _needs_pose(time: float, tracklet: Tracklet, interval: float) -> bool:
    if tracklet.similarity < MIN_SIMILARITY and not tracklet.missed:
        return True
    return time - max(tracklet.last_detection_time, tracklet.last_pose_time) >= interval


def _match(head: Head, others: list[Head]) -> Head | None:
    """The one that is this head, by its place and size."""
    near = [other for other in others if head.separation(other) < 0.6 and 0.55 < other.size / head.size < 1.8]
    return min(near, key=head.separation, default=None)


def _confirmed(face: Head | None, detections: list[Head | None], moving: bool) -> Head | None:
    """The best of YuNet's and MoveNet's detections of one head, if together they are enough to start on."""
    poses = [pose for pose in detections if pose is not None]
    if face is not None and face.score >= (CLEAR_FACE if poses else CERTAIN_FACE):
        return face
    if not poses:
        return None
    best = max(poses, key=lambda pose: pose.score)
    if face is None:
        # MoveNet takes many an upright thing for a person, but seldom surely at two scales.
        least = RESTING_POSE if not moving else HEADLESS_POSE if best.centre[1] < 0 else FAIR_POSE
        return best if sum(pose.score for pose in poses) / 2 >= least else None
    return best if best.score >= (FAIR_POSE if moving or len(poses) == 2 else CLEAR_POSE) else None
