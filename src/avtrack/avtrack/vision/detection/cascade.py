"""The default detector: cheap looks at known heads, and costly ones only where needed.

A known head is found again by YuNet in a small crop, scaled to suit it, or by MoveNet where no clear face
shows. A template bridges the frames between their looks. New heads come from scans:
of the whole frame now and then, and of unexplained motion at once. All is paced by stamps, so the result
does not depend on the CPU, and a faster camera costs no more scans.
"""

import math
from typing import NamedTuple

from numpy.typing import NDArray

from avtrack.core.types import Image
from avtrack.vision.detection.face import MAX_ZOOM, FaceModel
from avtrack.vision.detection.head import Head, distinct
from avtrack.vision.detection.motion import Box, Motion, contains
from avtrack.vision.detection.pose import RESOLUTION, PoseModel
from avtrack.vision.detection.scans import Scans
from avtrack.vision.detection.tracklet import SURE, Tracklet
from avtrack.vision.detection.window import Window

CROP, TALL_CROP = 96, 128  # pixels a side
FACE_PIXELS, BUST_PIXELS, BODY_PIXELS = 40, 28, 19  # a head's size in each kind of crop
FAINT_FACE, CLEAR_FACE, CERTAIN_FACE = 0.45, 0.7, 0.85  # to look closer; to go on; to start with no pose
FAINT_POSE, FAIR_POSE = 0.35, 0.45  # to go on; to start, with two more signs of a head
STILL, STILL_POSE = 2.0, 0.55  # after so many seconds unproven, a pose needs this score to go on
MIN_LIKENESS, CLOSE_LIKENESS = 0.7, 0.85  # of a template: to stand in for a model, and to overrule it
FACE_INTERVAL, POSE_INTERVAL = 0.075, 0.19  # seconds between a model's looks at one head
MAX_BRIDGE = 0.35  # seconds that a head is reported with no model finding it
MEMORY = 0.5  # seconds that a lost head is looked for
REFUSAL = 0.3  # seconds that a place found to hold no head is spared MoveNet
MAX_POSE_CROPS = 3  # in one frame for known heads, and as many for new ones
MAX_HEADS = 64
MIN_HEAD = 6.0  # pixels


class _Seen(NamedTuple):
    """All that each model has found in this frame."""

    faces: list[Head]
    poses: list[Head]


class Cascade:
    _time: float
    _shape: tuple[int, ...]

    def __init__(self, faces: FaceModel, poses: PoseModel, resolution: int) -> None:
        self._faces, self._poses, self._resolution = faces, poses, resolution
        self._restart(())

    def detect(self, image: Image) -> list[Head]:
        time, pixels = image.time, image.pixels
        if not self._time < time < self._time + 2 * MEMORY or pixels.shape != self._shape:
            self._restart(pixels.shape)
        self._time = time
        seen = self._follow(time, pixels)
        motion = self._motion.unexplained(time, pixels, [followed.head for followed in self._visible(time)])
        self._scan(time, pixels, seen, motion)
        self._start(time, pixels, seen, motion)
        return [followed.reported() for followed in self._visible(time)]

    def _restart(self, shape: tuple[int, ...]) -> None:
        self._time, self._shape = -math.inf, shape
        self._followed: list[Tracklet] = []
        self._refused: list[tuple[float, Head]] = []
        self._motion: Motion = Motion()
        self._face_scans = Scans(pause=0.5, interval=1.0)
        self._pose_scans = Scans(pause=0.8, interval=3.0)

    def _visible(self, time: float) -> list[Tracklet]:
        return [
            followed
            for followed in self._followed
            if followed.similarity >= (CLOSE_LIKENESS if followed.doubted else MIN_LIKENESS)
            and time - followed.found <= MAX_BRIDGE
        ]

    def _follow(self, time: float, pixels: NDArray) -> _Seen:
        """Find the known heads again. Returns all that the crops showed, their neighbours included."""
        seen = _Seen([], [])
        faceless = []
        for followed in self._followed:
            followed.advance(time, pixels)
            if followed.similarity >= CLOSE_LIKENESS and time - followed.faced < FACE_INTERVAL:
                continue
            followed.faced = time
            faces = self._faces_at(pixels, followed.head)
            seen.faces.extend(faces)
            face = _same(followed.head, faces)
            if face is not None and face.score >= CLEAR_FACE:
                followed.correct(pixels, face)
            elif _needs_pose(time, followed):
                faceless.append((followed, face))
        for followed, face in sorted(faceless, key=lambda entry: entry[0].posed)[:MAX_POSE_CROPS]:
            followed.posed = time
            poses = self._poses_at(pixels, followed.head)
            seen.poses.extend(poses)
            pose = _same(followed.head, poses)
            lively = time - followed.proven < STILL
            if pose is not None and pose.score >= (FAINT_POSE if lively else STILL_POSE):
                followed.correct(pixels, pose)
            elif face is not None and lively:
                followed.correct(pixels, face)
            else:
                followed.doubted = True
        self._prune(time, pixels)
        return seen

    def _prune(self, time: float, pixels: NDArray) -> None:
        kept: list[Tracklet] = []
        for followed in sorted(self._followed, key=lambda followed: -followed.reported().score):
            head = followed.head
            alive = time - followed.found <= MEMORY and head.within(pixels) and head.size >= MIN_HEAD
            if alive and all(head.apart(other.head) > 0.45 for other in kept):
                kept.append(followed)
        self._followed = kept

    def _scan(self, time: float, pixels: NDArray, seen: _Seen, motion: Box | None) -> None:
        whole = Window.whole(pixels, self._resolution, MAX_ZOOM)
        if window := self._face_scans.window(time, whole, motion):
            seen.faces.extend(self._faces.find(pixels, window, FAINT_FACE))
        # A new face may well be what moved, and then MoveNet is not needed.
        if any(head.score >= CLEAR_FACE and self._is_new(time, head) for head in seen.faces):
            motion = None
        if window := self._pose_scans.window(time, Window.whole(pixels, RESOLUTION), motion):
            seen.poses.extend(self._poses.find(pixels, window))

    def _is_new(self, time: float, head: Head) -> bool:
        return all(head.apart(followed.head) > 0.6 for followed in self._visible(time))

    def _start(self, time: float, pixels: NDArray, seen: _Seen, motion: Box | None) -> None:
        """Follow those new heads that a closer look bears out."""
        self._refused = [(when, head) for when, head in self._refused if time - when < REFUSAL]
        allowance = MAX_POSE_CROPS
        for candidate in distinct(seen.faces + seen.poses)[:MAX_HEADS]:
            full = len(self._followed) >= MAX_HEADS
            if full or candidate.size < MIN_HEAD or not self._is_new(time, candidate):
                continue
            moving = contains(motion, candidate.centre)
            face, pose = _same(candidate, self._faces_at(pixels, candidate)), _same(candidate, seen.poses)
            head = _borne_out(face, [pose], moving)
            if head is None and allowance and all(candidate.apart(other) > 0.3 for _, other in self._refused):
                allowance -= 1
                closer = _same(candidate, self._poses_at(pixels, face or candidate))
                head = _borne_out(face, [pose, closer], moving)
                self._refused.append((time, candidate))
            if head is not None and self._is_new(time, head):
                self._followed = [other for other in self._followed if head.apart(other.head) > 0.6]
                self._followed.append(Tracklet(time, pixels, head))

    def _faces_at(self, pixels: NDArray, head: Head) -> list[Head]:
        window = Window.around(head.centre, head.size / FACE_PIXELS, CROP, CROP)
        return self._faces.find(pixels, window, FAINT_FACE)

    def _poses_at(self, pixels: NDArray, head: Head) -> list[Head]:
        # MoveNet does best on a whole upright body; where the frame cuts that off, on a larger head.
        if head.moved(2.8 * head.size * head.down).within(pixels):
            waist = head.centre + 2 * head.size * head.down
            window = Window.around(waist, head.size / BODY_PIXELS, CROP, TALL_CROP, head.down)
        else:
            window = Window.around(head.centre + 0.5j * head.size, head.size / BUST_PIXELS, CROP, CROP)
        return self._poses.find(pixels, window)


def _needs_pose(time: float, followed: Tracklet) -> bool:
    if followed.similarity < MIN_LIKENESS and not followed.doubted:
        return True
    return time - max(followed.found, followed.posed) >= POSE_INTERVAL


def _same(head: Head, others: list[Head]) -> Head | None:
    """The one that is this head, by its place and size."""
    near = [other for other in others if head.apart(other) < 0.6 and 0.55 < other.size / head.size < 1.8]
    return min(near, key=head.apart, default=None)


def _borne_out(face: Head | None, looks: list[Head | None], moving: bool) -> Head | None:
    """The best of YuNet's and MoveNet's looks at one head, if together they are enough to start on."""
    poses = [pose for pose in looks if pose is not None]
    if face is not None and face.score >= (CLEAR_FACE if poses else CERTAIN_FACE):
        return face
    if not poses:
        return None
    best = max(poses, key=lambda pose: pose.score)
    signs = len(poses) + (face is not None) + moving
    least = {1: math.inf, 2: SURE}.get(signs, FAIR_POSE)
    return best if best.score >= least else None
