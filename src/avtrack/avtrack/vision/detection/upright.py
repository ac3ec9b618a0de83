"""Frames turned upright for the models, which find few people who are sideways and none upside down.

The camera's pose gives the turn. A rig's z need not be up, so the people in view can overrule it.
"""

import math
from collections.abc import Callable, Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import Warner
from avtrack.core.types import Image
from avtrack.vision.detection.face import MAX_ZOOM, FaceModel
from avtrack.vision.detection.head import DOWN, Head, changed, in_image, ramp
from avtrack.vision.detection.method import DetectionMethod
from avtrack.vision.detection.motion import MotionDetector
from avtrack.vision.detection.pose import PoseModel
from avtrack.vision.detection.shedding import STEPS, Shedding, Sheds
from avtrack.vision.detection.window import Window, axes

TURNS = 8  # in a circle. A turn counts from the image's v axis toward its u axis.
MAX_ROLL = math.radians(30)  # that is left to the models
MIN_LEVEL = 0.25  # the sine of the angle from straight down or up, under which a pose gives no roll

LEAD, SURE = 0.6, 1.0  # votes over every other turn, to be taken and to be settled. A clear face gives 1.
MEMORY = 0.8  # the share of the votes that outlasts a comparison
MIN_PAUSE, MAX_PAUSE = 0.3, 10.0  # seconds between comparisons

_QUARTERS = {2: cv2.ROTATE_90_CLOCKWISE, 4: cv2.ROTATE_180, 6: cv2.ROTATE_90_COUNTERCLOCKWISE}


class Upright:
    """A detection method that gives another one upright frames, and turns its heads back.

    Args:
        build: Makes that method, at the start and whenever the turn changes.
        faces: The face model, if the method uses it.
        poses: The pose model, if the method uses it.
    """

    def __init__(
        self, build: Callable[[], DetectionMethod], faces: FaceModel | None, poses: PoseModel | None
    ) -> None:
        self._build, self._faces, self._poses = build, faces, poses
        self._step, self._warn = STEPS[0], Warner()
        self._stated = 0
        self._start(0)
        self._votes = np.zeros(TURNS)
        self._restart_clock()

    def shed(self, step: Shedding) -> None:
        """Work at this step from the next frame on."""
        self._step = step
        if isinstance(self._method, Sheds):
            self._method.shed(step)

    def detect(self, image: Image) -> Sequence[Head]:
        """The heads in the next frame, in its own pixels."""
        if (stated := _stated_turn(image.down, self._stated)) != self._stated:
            self._stated, self._votes = stated, np.zeros(TURNS)
            self._start(stated)
            self._restart_clock()
        heads = self._heads(image)
        if self._due(image, heads) and (turn := self._elected(image, heads)) != self._turn:
            if turn != self._stated and image.down is not None:
                self._warn(
                    "roll",
                    f"Camera '{image.sensor}': the people in view are turned by "
                    f"{45 * min((turn - self._stated) % TURNS, (self._stated - turn) % TURNS)}° from what "
                    "its pose says, so the detector goes by them. If the rig's z is up, check that pose.",
                )
            self._start(turn)
            heads = self._heads(image)
        return heads

    def _start(self, turn: int) -> None:
        self._turn, self._method = turn, self._build()
        self.shed(self._step)

    def _restart_clock(self) -> None:
        self._compared = self._looked = self._moved = -math.inf
        self._pause, self._motion = MIN_PAUSE, MotionDetector()

    def _heads(self, image: Image) -> Sequence[Head]:
        if not self._turn:
            return self._method.detect(image)
        window = _turned(image.pixels, self._turn)
        quarter = _QUARTERS.get(self._turn)
        pixels = window.crop(image.pixels) if quarter is None else cv2.rotate(image.pixels, quarter)
        return [
            changed(
                head,
                mouth=window.to_image(head.mouth),
                centre=window.to_image(head.centre),
                down=head.down @ window.rotation,
            )
            for head in self._method.detect(Image(image.time, image.sensor, pixels))
        ]

    def _due(self, image: Image, heads: Sequence[Head]) -> bool:
        """Turns are compared while there are heads or motion, and ever less often."""
        time = image.time
        if time < self._looked:
            self._restart_clock()
        settled = _lead(self._votes, self._turn) >= SURE
        if time - self._looked < MIN_PAUSE or (settled and time - self._compared < MAX_PAUSE):
            return False
        first, self._looked = math.isinf(self._looked), time
        if not heads and self._motion.unexplained(time, image.pixels, []) is None and not first:
            return False
        if time - self._moved > 2 and not settled:  # somebody may have come in
            self._pause = MIN_PAUSE
        self._moved = time
        if time - self._compared < self._pause * self._step.search:
            return False
        self._compared, self._pause = time, min(1.5 * self._pause, MAX_PAUSE)
        return True

    def _elected(self, image: Image, heads: Sequence[Head]) -> int:
        """The turn to use, once each has been scored on the clearest head, or else on the whole frame."""
        pixels, turns = image.pixels, sorted({0, 2, 4, 6, self._stated, self._turn})
        head = max(heads, key=lambda head: head.score, default=None)
        head = head if head is not None and in_image(head.centre, pixels) else None
        votes = np.zeros(TURNS)
        if self._faces is not None:
            for turn, crop in _crops(pixels, head, turns, 96, 40, Window.whole(pixels, 448, MAX_ZOOM)):
                found = self._faces.find(crop, _all_of(crop), 0.6)
                votes[turn] = max((ramp(face.score, 0.6, 0.9) for face in found), default=0)
        # Bodies cost far more than faces, and are spared where both the pose and the image say upright.
        doubted = image.down is None or self._stated or self._turn
        if self._poses is not None and doubted and _lead(votes, int(votes.argmax())) < LEAD / 2:
            for turn, crop in _crops(pixels, head, turns, 128, 14, Window.whole(pixels, 160)):
                found = [body for body in self._poses.find(crop, _all_of(crop)) if body.down @ DOWN > 0.8]
                votes[turn] += max((ramp(body.score, 0.65, 0.9) for body in found), default=0)
        self._votes = MEMORY * self._votes + votes
        best = int(self._votes.argmax())
        return best if self._votes[best] - self._votes[self._turn] >= LEAD else self._turn


def _lead(votes: NDArray, turn: int) -> float:
    return float(votes[turn] - np.delete(votes, turn).max())


def _stated_turn(down: NDArray | None, before: int) -> int:
    """The turn for the direction `down` (3,) in the optical frame. A camera that sways keeps its turn."""
    if down is None or math.hypot(down[0], down[1]) < MIN_LEVEL:
        return before
    roll = math.atan2(down[0], down[1])
    if abs(math.remainder(roll - math.tau * before / TURNS, math.tau)) <= MAX_ROLL:
        return before
    quarter = round(roll / (math.tau / 4))  # a quarter turn loses nothing and costs least
    if abs(roll - quarter * math.tau / 4) <= MAX_ROLL:
        return 2 * quarter % TURNS
    return round(roll * TURNS / math.tau) % TURNS


def _down(turn: int) -> NDArray:
    angle = math.tau * turn / TURNS
    return np.array([math.sin(angle), math.cos(angle)]).round(15)


def _turned(pixels: NDArray, turn: int) -> Window:
    """The smallest window with this turn that holds the image, at its own scale."""
    size = np.array(pixels.shape[1::-1])
    width, height = np.ceil(np.abs(axes(_down(turn))) @ size).astype(int).tolist()
    return Window.around((size - 1) / 2, 1.0, width, height, _down(turn))


def _all_of(pixels: NDArray) -> Window:
    return Window.whole(pixels, max(pixels.shape[:2]))


def _crops(
    pixels: NDArray, head: Head | None, turns: list[int], side: int, head_pixels: int, whole: Window
) -> list[tuple[int, NDArray]]:
    """For each turn, a square of this side in which the head has this size, or else the whole frame."""
    if head is not None:
        windows = [Window.around(head.centre, head.size / head_pixels, side, side, _down(t)) for t in turns]
    else:
        pixels = whole.crop(pixels)
        windows = [_turned(pixels, turn) for turn in turns]
    return [(turn, window.crop(pixels)) for turn, window in zip(turns, windows, strict=True)]
