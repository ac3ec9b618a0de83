"""Time, memory and size of a long simulated scene with 20 people, and of its report.

The report is of the true paths with 2 cm of noise, so that no tracker is in the figures.
Usage: python benchmarks/simulator.py [MINUTES]
"""

import resource
import sys
import tempfile
import time
from collections import deque
from itertools import pairwise
from pathlib import Path

import numpy as np

from avtrack.core.types import Tracks
from avtrack.export.results import write_results
from avtrack.simulation import SimulatedRecording, random_scene


def noisy_steps(truth):
    random = np.random.default_rng(0)
    for first, last in pairwise(np.flatnonzero(np.diff(truth.times, prepend=-1, append=np.inf))):
        count, speaking = last - first, truth.speaking[first:last]
        positions = truth.positions[first:last] + random.normal(0, 0.02, (count, 3))
        covariances = np.tile(0.02**2 * np.eye(3), (count, 1, 1))
        support = tuple(("cam1", "cam2", "table")[: 2 + speaks] for speaks in speaking.tolist())
        state = positions, np.zeros((count, 3)), covariances, np.ones(count), speaking.astype(float)
        yield Tracks(truth.times[first], truth.ids[first:last], *state, support)


def measured(stage, work):
    start = time.process_time()
    result = work()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"| {stage} | {time.process_time() - start:.1f} | {peak:.0f} |")
    return result


def main(minutes):
    print(f"| {minutes:g} minutes, 20 people, 4 cameras, 16 microphones | CPU s | Peak MB so far |")
    print("|---|---|---|")
    scene = random_scene(5, 20, 60 * minutes, cameras=4, microphones=16)
    recording = measured("Walks and turns", lambda: SimulatedRecording(scene, detections=True))
    measured("Direct detections", lambda: deque(recording.read(), maxlen=0))
    truth = measured("Truth", recording.truth)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measured(
            "tracks.csv, scores and report",
            lambda: write_results(folder, noisy_steps(truth), recording.rig, "Benchmark", truth),
        )
        print(f"\nreport.html is {(folder / 'report.html').stat().st_size / 1e6:.2f} MB.")


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 10)
