"""An hour of simulated detections through the triangulator and default tracker, with sensors dropping out.

Run: python benchmarks/soak.py [MINUTES]

It fails if memory grows, or if an id comes back after the tracker has had to forget it.
"""

import logging
import resource
import sys
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from avtrack.pipeline.chain import track
from avtrack.simulation import Capture, SimulatedRecording, random_scene
from avtrack.tracking.lmb.filter import LmbSettings

MAX_GROWTH = 1.05


def spells(random, duration, on, off):
    """(n, 2) spans of about `on` seconds, about `off` apart."""
    count = int(duration / (on + off)) * 2 + 2
    return np.cumsum(random.uniform(0.2, 1.8, (count, 2)) * (off, on)).reshape(-1, 2)


def main():
    logging.disable(logging.WARNING)
    duration = 60 * float(sys.argv[1] if len(sys.argv) > 1 else 60)
    random = np.random.default_rng(0)
    scene = random_scene(0, 4, duration, cameras=3, microphones=8)
    scene = replace(
        scene,
        people=tuple(replace(person, present=spells(random, duration, 90, 90)) for person in scene.people),
        captures={s.name: Capture(15, dropouts=spells(random, duration, 20, 60)) for s in scene.rig.sensors},
    )
    recording = SimulatedRecording(scene, 0, detections=True)
    last, reused, peaks, steps = {}, 0, {}, 0
    forgotten = LmbSettings().memory + LmbSettings().coast
    for step in track(recording.read(), recording.rig, {}):
        steps += 1
        for label in step.ids.tolist():
            reused += step.time - last.get(label, step.time) > forgotten
            last[label] = step.time
        peaks[step.time > duration / 10] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    visits = sum(int((person.present[:, 0] < duration).sum()) for person in scene.people)
    print("| Minutes | Steps | Visits | Ids | Ids reused | Peak memory after a tenth | At the end |")
    print("|---" * 7 + "|")
    print(
        f"| {duration / 60:g} | {steps} | {visits} | {len(last)} | {reused} "
        f"| {peaks[False]:.0f} MB | {peaks[True]:.0f} MB |"
    )
    if reused or peaks[True] > MAX_GROWTH * peaks[False]:
        sys.exit("The soak failed.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
