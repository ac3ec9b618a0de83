"""The triangulator's accuracy and time on simulated detections, as cameras, people and clutter grow.

The peer is OpenCV's triangulatePoints on every pair of heads in every pair of views: the first step of a
plain matcher, with no choice made among the points. Usage: python benchmarks/triangulator.py
"""

import time
from dataclasses import replace
from itertools import combinations, groupby

import cv2
import numpy as np
from threadpoolctl import threadpool_limits

from avtrack.core.types import HeadDetections
from avtrack.rig.state import RigState
from avtrack.simulation import SimulatedRecording, load_scene, random_scene
from avtrack.vision.triangulation.triangulator import Triangulator, TriangulatorSettings


def with_false_heads(heads, count, random):
    """The frame with more heads of any place and size, and scores below 0.7."""
    points, sizes = random.uniform((0, 0), heads.size, (count, 2)), random.uniform(10, 60, count)
    false = {
        "points": points,
        "deviations": 0.08 * sizes,
        "boxes": np.column_stack([points, sizes, sizes]),
        "scores": random.uniform(0.2, 0.7, count),
        "appearances": random.multinomial(255, np.full(32, 1 / 32), count).astype(np.uint8),
    }
    return replace(heads, **{name: np.concatenate([getattr(heads, name), false[name]]) for name in false})


def every_pair(rig, group):
    views = []
    for heads in filter(len, group):
        camera = rig.camera(heads.sensor)
        inverse, rays = camera.pose.inverse(), camera.lens.rays(heads.points)
        views.append((np.column_stack([inverse.rotation, inverse.position]), rays[:, :2] / rays[:, 2:]))
    for (first, left), (second, right) in combinations(views, 2):
        cv2.triangulatePoints(first, second, left.repeat(len(right), 0).T, np.tile(right, (len(left), 1)).T)


def row(name, scene, steps, false=0):
    recording = SimulatedRecording(scene, 0, detections=True)
    rig, truth, random = recording.rig, recording.truth(), np.random.default_rng(0)
    frames = (event for event in recording.read() if isinstance(event, HeadDetections))
    groups = [list(group) for _, group in groupby(frames, key=lambda heads: heads.time)]
    triangulator = Triangulator(RigState(rig), TriangulatorSettings())
    errors, squares, sizes, matched, own, peer = [], [], [], 0, 0.0, 0.0
    for index in np.linspace(0.3 * len(groups), 0.7 * len(groups), steps).astype(int):
        group = [with_false_heads(groups[index][0], false, random), *groups[index][1:]]
        start = time.process_time()
        sources = triangulator.triangulate(group)
        middle = time.process_time()
        every_pair(rig, group)
        own, peer = own + middle - start, peer + time.process_time() - middle
        sizes.append(sum(map(len, group)))
        mouths = truth.positions[abs(truth.times - sources.time) < 0.021]
        counts = np.bincount(np.concatenate([view.owners for view in sources.views]), minlength=len(sources))
        for position, covariance in zip(
            sources.positions[counts > 1], sources.covariances[counts > 1], strict=True
        ):
            matched += 1
            error = min(position - mouths, key=np.linalg.norm, default=np.full(3, np.inf))
            if np.linalg.norm(error) < 0.3:
                errors.append(np.linalg.norm(error))
                squares.append(error @ np.linalg.solve(covariance, error) / 3)
    print(
        f"| {name} | {np.mean(sizes):.0f} | {len(errors) / matched:.1%} | {100 * np.mean(errors):.1f} cm | "
        f"{np.mean(squares):.2f} | {1000 * own / steps:.2f} ms | {own / peer:.2f} |"
    )


def main():
    cv2.setNumThreads(1)
    print("| Scene | Heads a group | Matches within 0.3 m | Their error | NEES | CPU a group | Of the peer |")
    print("|---" * 7 + "|")
    for cameras, people, steps in ((3, 2, 300), (2, 6, 200), (4, 6, 200), (11, 6, 100), (11, 20, 50)):
        row(
            f"{cameras} cameras, {people} people",
            random_scene(1, people, cameras=cameras, microphones=0),
            steps,
        )
    row(
        "The same, 500 false heads in one view", random_scene(1, 20, cameras=11, microphones=0), 15, false=500
    )
    row("`studio`: 11 cameras on a compact rig", load_scene("studio"), 100)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
