"""Real one-camera clips, and the same clips as a rolled, low or frozen camera would give them.

The tests and benchmarks/detectors.py share them.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import count, cycle, islice, takewhile

import av
import cv2
import numpy as np

from avtrack.core.types import Image
from avtrack.pipeline.chain import detect, track
from avtrack.recordings.inputs import open_recording
from avtrack.rig.camera_model import CameraModel
from avtrack.rig.model import Rig
from avtrack.rig.pose import Pose

THIRD_SHOPPER = 2.0  # s into store-aisle, from when the third person's head and shoulders show
HOLDING = 2.0  # s into head-poses, from when both people hold their pose until it ends
STANDING = ((8.0, 18.0), (25.0, 43.0), (53.0, 68.0))  # s of one-by-one in which each person stands and reads


@dataclass(frozen=True)
class Clip:
    rig: Rig
    images: list

    @classmethod
    def read(cls, data, name, start=0.0, end=np.inf):
        recording = open_recording(data / "clips" / name)
        images = (event for event in recording.read() if isinstance(event, Image))
        return cls(recording.rig, [i for i in takewhile(lambda i: i.time < end, images) if i.time >= start])

    @property
    def camera(self):
        return self.rig.cameras[0]

    def heads(self, overrides=None):
        return list(detect(self.images, self.rig, overrides or {}))

    def steps(self, overrides=None):
        return list(track(self.images, self.rig, overrides or {}))

    def painted(self, paint, **camera):
        """With `paint(pixels)` for each frame, and these fields of the camera changed."""
        rig = replace(self.rig, cameras=(replace(self.camera, **camera),))
        return Clip(rig, [replace(i, pixels=np.ascontiguousarray(paint(i.pixels))) for i in self.images])

    def rolled(self, quarters):
        """The camera is turned about its axis, and the rig says so. The lens must be centred."""
        lens, pose = self.camera.lens, self.camera.pose
        width, height = (lens.height, lens.width) if quarters % 2 else (lens.width, lens.height)
        return self.painted(
            lambda pixels: np.rot90(pixels, quarters),
            lens=_pinhole(width, height, lens.focal, (height - 1) / 2),
            pose=pose @ Pose.from_rpy([0, 0, 0], [0, 0, quarters * np.pi / 2]),
        )

    def with_camera(self, **fields):
        return self.painted(lambda pixels: pixels, **fields)

    def below(self, row):
        """Without the rows above this one."""
        lens = self.camera.lens
        cut = _pinhole(lens.width, lens.height - row, lens.focal, lens.matrix[1, 2] - row)
        return self.painted(lambda pixels: pixels[row:], lens=cut)

    def mirrored(self):
        return self.painted(lambda pixels: pixels[:, ::-1])

    def noisy(self, seed, std=1.0):
        """With Gaussian noise of this many grey levels."""
        random, (height, width, _) = np.random.default_rng(seed), self.images[0].pixels.shape
        # Each frame takes a random part of one field, which is far cheaper than new noise.
        field = random.normal(0, std, (2 * height, 2 * width, 3)).round().astype(np.int16)

        def paint(pixels):
            top, left = random.integers((height, width))
            return cv2.add(pixels, field[top : top + height, left : left + width], dtype=cv2.CV_8U)

        return self.painted(paint)

    def varied(self, seed):
        """Itself for 0. Else it starts a few frames late, with noise, and is mirrored if the seed is odd."""
        later = Clip(self.rig, self.images[seed // 2 :])
        return (later.mirrored() if seed % 2 else later).noisy(seed) if seed else self

    def looped(self, seconds, rate):
        """Forward and backward by turns, from time 0."""
        frames = islice(cycle(self.images + self.images[-2:0:-1]), round(seconds * rate))
        return Clip(self.rig, [replace(image, time=index / rate) for index, image in enumerate(frames)])

    def poster(self, seconds, noise=3.0, quality=23, rate=5):
        """The first frame as a poster, filmed with noise in a light that sways by 15%, and coded as H.264."""
        phases = count()
        frozen = Clip(self.rig, self.images[:1]).looped(seconds, rate)
        lit = frozen.painted(
            lambda pixels: cv2.convertScaleAbs(pixels, alpha=0.85 + 0.075 * np.sin(next(phases) / rate))
        )
        encoder, decoder = av.CodecContext.create("libx264", "w"), av.CodecContext.create("h264", "r")
        encoder.height, encoder.width = self.images[0].pixels.shape[:2]
        encoder.pix_fmt, encoder.time_base, encoder.gop_size = "yuv420p", Fraction(1, rate), 4 * rate
        encoder.thread_count = decoder.thread_count = 1
        encoder.options = {"crf": str(quality), "preset": "veryfast", "tune": "zerolatency"}

        def coded(pixels):
            (packet,) = encoder.encode(av.VideoFrame.from_ndarray(pixels, "bgr24"))
            return decoder.decode(packet)[0].to_ndarray(format="bgr24")

        return lit.noisy(0, noise).painted(coded)


def _pinhole(width, height, focal, middle_row):
    matrix = np.array([[focal, 0, (width - 1) / 2], [0, focal, middle_row], [0, 0, 1]])
    return CameraModel(width, height, matrix, np.zeros(5))


def first_time(steps, number):
    """When there are first this many tracks, or heads."""
    return next((step.time for step in steps if len(step) >= number), np.inf)


def last_time(steps):
    """When there is last a track."""
    return max((step.time for step in steps if len(step)), default=-np.inf)


def offsets(steps, reference):
    """For each track of `reference`: the offset (n, 3) of the nearest in `steps`, and its covariance.

    Both are NaN where `steps` has no track.
    """
    by_time, rows = {round(step.time, 3): step for step in steps}, []
    for wanted in reference:
        step = by_time.get(round(wanted.time, 3), ())
        for position in wanted.positions:
            if len(step):
                nearest = np.linalg.norm(step.positions - position, axis=1).argmin()
                rows.append((step.positions[nearest] - position, step.covariances[nearest]))
            else:
                rows.append((np.full(3, np.nan), np.full((3, 3), np.nan)))
    return tuple(map(np.array, zip(*rows, strict=True)))


def nees(errors, covariances):
    """(n,) The squared errors (n, 3) over their covariances, for one axis, so that 1 is ideal."""
    return (errors * np.linalg.solve(covariances, errors[:, :, None])[:, :, 0]).sum(axis=1) / 3
