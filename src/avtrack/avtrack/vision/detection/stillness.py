"""Heads that never change, as those in a picture do.

However still people keep, they sway and turn by a millimetre or more within seconds, and seldom have the very
same look again. A picture has, even after somebody has walked in front of it. So each head's surroundings are
compared with a reference patch, which is replaced only when they have differed from it for a while. A change
of light is taken out, and so is any motion that the whole frame shares.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.typing import NDArray

from avtrack.vision.detection.head import Head
from avtrack.vision.detection.window import Window

PATCH, HEAD_PIXELS = 48, 24  # pixels: the side of a patch, and a head's size in it
SCENE = 96  # pixels along the longer side of the whole frame
# Of a patch's standard deviation, in the fiftieth of its pixels that changed most.
MIN_CHANGE, MAX_NOISE = 0.06, 0.24
NOISE_FACTOR = 5.0  # times the median change. Noise alone reaches 3.5.
SETBACK = 6.0  # seconds of sameness that a second of change undoes, as someone who sways comes back

# In seconds.
INTERVAL = 0.5  # between comparisons
PATIENCE = 1.2  # for which a head may differ from its reference
PICTURE_PATIENCE = 3.0  # the same once it is still, as a shadow or a passer-by may linger
MEMORY, PICTURE_MEMORY = 3.0, 120.0  # for which a reference outlasts its head

MAX_REFERENCES = 128
_INNER = np.s_[3:-3, 3:-3]


@dataclass(eq=False)
class _Reference:
    head: Head  # where it was last seen
    matched: Head  # where it last looked the same
    seen: float
    compared: float
    window: Window
    anchor: NDArray  # the head's centre when the window was placed
    patch: NDArray
    scene: NDArray
    unchanged: float = 0.0  # seconds for which it has matched, less the setbacks
    changed: float = 0.0  # seconds for which it has not, in a row


class StillnessMonitor:
    """Watches the heads of one camera. `duration`: the seconds without a change that make a head still."""

    def __init__(self, duration: float) -> None:
        self._duration = duration
        self._references: list[_Reference] = []
        self._time, self._shape = -math.inf, (0,) * 3

    def push(self, time: float, pixels: NDArray, heads: Sequence[Head]) -> NDArray:
        """(heads,) Whether each head in this BGR frame is still."""
        if time < self._time or pixels.shape != self._shape:
            self._references = []
        self._time, self._shape = time, pixels.shape
        free = [
            reference
            for reference in self._references[:MAX_REFERENCES]
            if time - reference.seen < (PICTURE_MEMORY if self._still(reference) else MEMORY)
        ]
        taken = []
        for head in heads:
            near = [reference for reference in free if _same_place(head, reference.head)]
            for reference in near:
                reference.head = head
                if time - reference.compared >= INTERVAL:
                    self._compare(reference, pixels, head)
            fitting = [reference for reference in near if self._fits(reference)]
            if fitting:
                taken.append(max(fitting, key=lambda reference: reference.unchanged))
                free.remove(taken[-1])
            else:
                taken.append(_reference(time, pixels, head))
            taken[-1].seen = time
        self._references = taken + [other for other in free if self._still(other) or self._fits(other)]
        return np.array([self._still(reference) for reference in taken], bool)

    def _fits(self, reference: _Reference) -> bool:
        return reference.changed <= (PICTURE_PATIENCE if self._still(reference) else PATIENCE)

    def _still(self, reference: _Reference) -> bool:
        return reference.unchanged >= self._duration

    def _compare(self, reference: _Reference, pixels: NDArray, head: Head) -> None:
        elapsed, reference.compared = min(self._time - reference.compared, 2 * INTERVAL), self._time
        same = _alike(reference.patch, _grey(reference.window, pixels))
        if same or _carried(reference, pixels, head):
            reference.unchanged, reference.changed = reference.unchanged + elapsed, 0.0
            reference.matched = head
        else:
            reference.changed += elapsed
            if self._still(reference):  # or a passer-by would carry it off
                reference.head = reference.matched
            else:
                reference.unchanged = max(reference.unchanged - SETBACK * elapsed, 0.0)


def _same_place(head: Head, other: Head) -> bool:
    return head.separation(other) < 0.5 and 0.6 < head.size / other.size < 1.6


def _reference(time: float, pixels: NDArray, head: Head) -> _Reference:
    # For a head above the frame, the body stands in.
    centre = head.centre.clip(head.size / 2, np.array(pixels.shape[1::-1]) - head.size / 2)
    window = Window.around(centre, head.size / HEAD_PIXELS, PATCH, PATCH)
    scene = _grey(_whole(pixels), pixels)
    return _Reference(head, head, time, time, window, head.centre, _grey(window, pixels), scene)


def _whole(pixels: NDArray) -> Window:
    """The frame without its rim, so that no black border comes in when it is shifted a little."""
    size = np.array(pixels.shape[1::-1])
    step = 0.9 * size.max() / SCENE
    width, height = np.maximum(0.9 * size / step, 16).astype(int).tolist()
    return Window.around((size - 1) / 2, step, width, height)


def _grey(window: Window, pixels: NDArray) -> NDArray:
    grey = cv2.cvtColor(window.crop(pixels), cv2.COLOR_BGR2GRAY).astype(np.float32)
    return cv2.GaussianBlur(grey, (0, 0), 1.0)


def _change(reference: NDArray, patch: NDArray) -> NDArray:
    """The absolute differences that a gain and an offset leave, in the reference's standard deviations."""
    first, second = (image[_INNER].ravel() - image[_INNER].mean() for image in (reference, patch))
    return np.abs(first / (first.std() + 1e-3) - second / (second.std() + 1e-3))


def _alike(reference: NDArray, patch: NDArray) -> bool:
    """Noise changes all pixels alike, and motion those at edges."""
    changes = np.sort(_change(reference, patch))
    usual, most = changes[len(changes) // 2], changes[-len(changes) // 50]
    return bool(most < max(MIN_CHANGE, min(NOISE_FACTOR * usual, MAX_NOISE)))


def _carried(reference: _Reference, pixels: NDArray, head: Head) -> bool:
    """Whether the patch has only moved as a flat thing does, and the rest of the frame along with it."""
    window = replace(reference.window, origin=reference.window.origin + head.centre - reference.anchor)
    patch = _grey(window, pixels)
    fit = cv2.matchTemplate(patch, reference.patch[8:-8, 8:-8], cv2.TM_CCOEFF_NORMED).max()
    if fit < 0.95:  # as for most people, which spares the rest
        return False
    whole = _whole(pixels)
    unmoved = np.median(_textured(reference.scene, _change(reference.scene, _grey(whole, pixels))))
    if unmoved < 0.02:
        return False
    try:
        _, warp = cv2.findTransformECC(
            reference.patch,
            patch,
            np.eye(2, 3, dtype=np.float32),
            cv2.MOTION_AFFINE,
            (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 12, 1e-4),
            np.ones((PATCH, PATCH), np.uint8),
            1,
        )
    except cv2.error:  # it did not converge
        return False
    window = Window(window.to_image(warp[:, 2]), window.step, PATCH, PATCH, warp[:, :2].T.astype(float))
    if not _alike(reference.patch, _grey(window, pixels)):
        return False
    middle = np.full(2, (PATCH - 1) / 2)
    shift = window.to_image(middle) - reference.window.to_image(middle)
    moved = _grey(replace(whole, origin=whole.origin + shift), pixels)
    return bool(np.median(_textured(reference.scene, _change(reference.scene, moved))) < 1.1 * unmoved)


def _textured(scene: NDArray, changes: NDArray) -> NDArray:
    """The changes at the steepest quarter of the scene, where a shift shows."""
    slopes = (np.abs(cv2.Sobel(scene, -1, 1, 0)) + np.abs(cv2.Sobel(scene, -1, 0, 1)))[_INNER].ravel()
    return changes[np.argpartition(slopes, -len(slopes) // 4)[-len(slopes) // 4 :]]
