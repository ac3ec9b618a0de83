"""Our trackers beside Stone Soup's PHD filters, on the same simulated detections: OSPA and speed.

Run: python benchmarks/trackers.py [--scenes N] [--tune]

--tune searches each rival's settings, one at a time, on scenes that the comparison does not use, and prints
what TUNED holds. The default tracker always runs with its defaults.
"""

import argparse
import logging
import time

import numpy as np
from peers.stone_soup import MixturePhd, ParticlePhd, Tuning
from threadpoolctl import threadpool_limits

from avtrack.evaluation import TrackTable, score
from avtrack.pipeline.chain import follow, measure
from avtrack.rig.state import RigState
from avtrack.simulation import SimulatedRecording, random_scene

DURATION = 10.0
TUNING_SEEDS = (2000, 2001, 2003, 2004)
PEERS = {"Stone Soup GM-PHD": MixturePhd, "Stone Soup SMC-PHD": ParticlePhd}
BOTH = "Stone Soup SMC-PHD, with sound"  # tuning leaves sound out, but this one does the same work as ours
PEER_SEARCH = {
    "audio_detection": (0.0, 0.03),
    "detection": (0.3, 0.5),
    "acceleration": (0.3, 3.0),
    "widening": (0.0, 0.06),
    "clutter": (0.001, 0.1),
    "threshold": (0.1, 0.5),
}
SEARCH = {
    "iphd, tuned": {
        "iphd.hold": (0.0,),
        "iphd.audio_detection_probability": (0.01, 0.1),
        "iphd.visual_detection_probability": (0.3, 0.5),
        "iphd.audio_clutter": (1.0,),
        "iphd.visual_clutter": (0.2,),
        "iphd.visual_deviation": (0.02,),
        "iphd.threshold": (0.1, 0.5),
    },
    "Stone Soup GM-PHD": PEER_SEARCH,
    "Stone Soup SMC-PHD": PEER_SEARCH,
}
TUNED = {
    "lmb": {},
    "iphd": {},
    "iphd, tuned": {
        "iphd.hold": 0.0,
        "iphd.audio_detection_probability": 0.1,
        "iphd.visual_detection_probability": 0.5,
        "iphd.visual_deviation": 0.02,
    },
    "Stone Soup GM-PHD": {"audio_detection": 0.0, "acceleration": 0.3, "widening": 0.0, "clutter": 0.1},
    "Stone Soup SMC-PHD": {"audio_detection": 0.0, "widening": 0.0, "clutter": 0.001, "threshold": 0.1},
}
TUNED[BOTH] = TUNED["Stone Soup SMC-PHD"] | {"audio_detection": 0.03}


def scene(seed):
    recording = SimulatedRecording(random_scene(seed, 1 + seed % 6, DURATION), seed, detections=True)
    return recording.rig, list(measure(recording.read(), RigState(recording.rig), {})), recording.truth()


def run(name, settings, rig, measurements, truth):
    """The mean OSPA in metres, and the CPU seconds of a step."""
    kind = name.split(",")[0]
    if kind in PEERS:
        peer = PEERS[kind](Tuning(**settings))
        steps = peer.run(rig, measurements)
        seconds = peer.seconds
    else:
        start = time.process_time()
        steps = list(follow(measurements, RigState(rig), {"tracker.method": kind, **settings}))
        seconds = time.process_time() - start
    return score(TrackTable.from_steps(steps), truth).ospa, seconds / len(steps)


def tune(name, scenes):
    def ospa(settings):
        return np.mean([run(name, settings, *entry)[0] for entry in scenes])

    best = {}
    lowest = ospa(best)
    for key, values in SEARCH[name].items():
        for value in values:
            if (tried := ospa(best | {key: value})) < lowest:
                best, lowest = best | {key: value}, tried
    print(f"{name}: {best} gives {lowest:.4f}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=50)
    parser.add_argument("--tune", action="store_true")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    if arguments.tune:
        scenes = [scene(seed) for seed in TUNING_SEEDS]
        for name in SEARCH:
            tune(name, scenes)
        return
    results = np.array(
        [
            [run(name, settings, *entry) for name, settings in TUNED.items()]
            for entry in map(scene, range(arguments.scenes))
        ]
    )
    means = results.mean(axis=0)
    print("| Tracker | Mean OSPA | `lmb` is lower by | In scenes | A step | Speed | Without sound |")
    print("|---" * 7 + "|")
    for index, (name, (ospa, seconds)) in enumerate(zip(TUNED, means, strict=True)):
        wins = (results[:, 0, 0] < results[:, index, 0]).sum()
        against = f"{1 - means[0, 0] / ospa:.0%} | {wins} of {len(results)}" if index else "|"
        print(
            f"| {name} | {100 * ospa:.2f} cm | {against} "
            f"| {1000 * seconds:.2f} ms | {means[-1, 1] / seconds:.1f} | {means[-2, 1] / seconds:.1f} |"
        )
    print("\nThe last two columns are speeds as multiples of SMC-PHD's, with sound and without.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
