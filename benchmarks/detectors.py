"""The detectors on the real video of AV16.3's seq30, against its labelled mouths.

Usage: python benchmarks/detectors.py. The recordings and models are at ../shared, or $AVTRACK_TEST_DATA.
"""

import os
import time
from collections import defaultdict
from pathlib import Path

import cv2
import numpy as np
from scipy.optimize import linear_sum_assignment
from threadpoolctl import threadpool_limits

from avtrack.core.types import Image
from avtrack.recordings.inputs import open_recording
from avtrack.rig.state import RigState
from avtrack.vision.detection.detector import Detector
from avtrack.vision.detection.settings import DetectorSettings
from avtrack.vision.triangulation.triangulator import Triangulator, TriangulatorSettings

SHARED = Path(os.environ.get("AVTRACK_TEST_DATA") or Path(__file__).resolve().parents[2] / "shared")
NAMES = ("head", "face", "pose")
SAMPLE = 5  # `face` and `pose` keep no state, so they see one frame in this many, and all are scored on those
NEAR = 15  # pixels from the labelled mouth


def detect(recording):
    """Each detector's heads, and its mean CPU seconds a frame. They take turns, so they share any load."""
    detectors, heads, spent = {}, defaultdict(list), defaultdict(float)
    for image in recording.read():
        if isinstance(image, Image):
            for name in NAMES if sampled(image) else NAMES[:1]:
                if (name, image.sensor) not in detectors:
                    detectors[name, image.sensor] = Detector(DetectorSettings(name=name))
                start = time.process_time()
                heads[name].append(detectors[name, image.sensor].push(image))
                spent[name] += time.process_time() - start
    return heads, {name: spent[name] / len(heads[name]) for name in NAMES}


def sampled(frame):
    return round(frame.time * 25) % SAMPLE == 0


def in_the_image(recording, frames):
    truths = {camera.name: recording.image_truth(camera.name) for camera in recording.rig.cameras}
    errors, squares, mouths = [], [], 0
    for heads in frames:
        truth = truths[heads.sensor]
        labels = truth.pixels[truth.in_view & (abs(truth.times - heads.time) < 0.01)]
        distances = np.linalg.norm(labels[:, None] - heads.points, axis=2)
        mouths += len(labels)
        for row, column in zip(*linear_sum_assignment(distances.clip(max=NEAR)), strict=True):
            if distances[row, column] < NEAR:
                errors.append(distances[row, column])
                squares.append((errors[-1] / heads.deviations[column]) ** 2 / 2)
    found = sum(map(len, frames))
    return (
        f"{len(errors) / mouths:.1%} | {len(errors) / found:.1%} | {np.mean(errors):.1f} px | "
        f"{np.mean(squares):.2f}"
    )


def in_space(recording, frames):
    truth, groups = recording.truth(), defaultdict(list)
    triangulator = Triangulator(RigState(recording.rig), TriangulatorSettings())
    for heads in frames:
        groups[round(heads.time, 2)].append(heads)
    errors, ratios, rows = [], [], 0
    for stamp, group in groups.items():
        sources = triangulator.triangulate(group)
        counts = np.bincount(np.concatenate([view.owners for view in sources.views]), minlength=len(sources))
        for mouth in truth.positions[truth.scored & (truth.views >= 2) & (abs(truth.times - stamp) < 0.01)]:
            rows += 1
            distances = np.where(counts > 1, np.linalg.norm(sources.positions - mouth, axis=1), np.inf)
            if distances.min(initial=np.inf) < 0.3:
                errors.append(distances.min())
                for view in sources.views:
                    true = np.linalg.norm(mouth - recording.rig.camera(view.sensor).pose.position)
                    ratios += list(
                        np.linalg.norm(view.positions[view.owners == distances.argmin()], axis=1) / true
                    )
    logs = np.log(ratios)
    return (
        f"{len(errors) / rows:.1%} | {100 * np.mean(errors):.1f} cm | {logs.mean():+.0%} ± {logs.std():.0%}"
    )


def main():
    folder = SHARED / "data" / "av163" / "seq30-2p-1101"
    if not folder.is_dir():
        print(f"Skipped: {folder} is not there. Set AVTRACK_TEST_DATA.")
        return
    os.environ.setdefault("AVTRACK_MODELS", str(SHARED / "models"))
    cv2.setNumThreads(1)
    recording = open_recording(folder)
    heads, spent = detect(recording)
    print(
        "| Detector | Mouths found | Heads right | Mouth error | NEES | Triangulated | 3D error | "
        "Range from size | CPU a frame | Of `pose` |"
    )
    print("|---" * 10 + "|")
    for name in NAMES:
        frames = list(filter(sampled, heads[name]))
        print(
            f"| `{name}` | {in_the_image(recording, frames)} | {in_space(recording, frames)} | "
            f"{1000 * spent[name]:.1f} ms | {spent[name] / spent['pose']:.2f} |"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
