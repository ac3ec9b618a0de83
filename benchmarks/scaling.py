"""How the triangulator's and default tracker's cost grows with people and cameras, on simulated detections.

Run: python benchmarks/scaling.py
"""

import logging
import time
from dataclasses import replace

from threadpoolctl import threadpool_limits

from avtrack.core.types import HeadDetections
from avtrack.evaluation import TrackTable, score
from avtrack.pipeline.chain import follow, measure
from avtrack.rig.state import RigState
from avtrack.simulation import DetectionErrors, SimulatedRecording, random_scene

CASES = ((2, 3, 0.1), (20, 3, 0.1), (2, 11, 0.1), (20, 11, 0.1), (2, 3, 500))


def main():
    logging.disable(logging.WARNING)
    print(
        "| People | Cameras | False heads a frame | Heads a step "
        "| Triangulator | Tracker | Both, for each head | Recall / precision |"
    )
    print("|---|---|---|---|---|---|---|---|")
    for people, cameras, clutter in CASES:
        scene = random_scene(1, people, 2 if clutter > 1 else 10, cameras, 16)
        recording = SimulatedRecording(
            replace(scene, errors=DetectionErrors(head_clutter=clutter)), 1, detections=True
        )
        events, rig_state = list(recording.read()), RigState(recording.rig)
        start = time.process_time()
        measurements = list(measure(events, rig_state, {}))
        middle = time.process_time()
        steps = list(follow(measurements, rig_state, {}))
        costs = [1000 * seconds / len(steps) for seconds in (middle - start, time.process_time() - middle)]
        heads = sum(len(event) for event in events if isinstance(event, HeadDetections)) / len(steps)
        scores = score(TrackTable.from_steps(steps), recording.truth())
        print(
            f"| {people} | {cameras} | {clutter:g} | {heads:.0f} | {costs[0]:.1f} ms | {costs[1]:.1f} ms | "
            f"{sum(costs) / heads:.2f} ms | {scores.recall:.2f} / {scores.precision:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
