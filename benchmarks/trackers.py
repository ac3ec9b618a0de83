"""Our trackers beside Stone Soup's PHD filters, on the same simulated heads and sounds: OSPA and speed.

Run: python benchmarks/trackers.py [--scenes N] [--tune NAME [--factors F ...]]

--tune goes on searching one peer's parameters from what TUNED holds, on scenes that the comparison does not
use. `lmb` always runs with its defaults.
"""

import argparse
import logging
import time
from dataclasses import replace

import numpy as np
from peers.quick_mixture import QuickMixturePhd
from peers.stone_soup import MixturePhd, ParticlePhd, Tuning, extracted
from threadpoolctl import threadpool_limits

from avtrack.core.types import Measurements
from avtrack.evaluation import TrackTable, score
from avtrack.evaluation.scores import ospa
from avtrack.pipeline.chain import follow, measure
from avtrack.rig.state import RigState
from avtrack.simulation import SimulatedRecording, random_scene

DURATION = 10.0
FIRST_TUNING_SEED = 2000
GM, SMC = "Stone Soup GM-PHD", "Stone Soup SMC-PHD"
PEERS = {GM: MixturePhd, SMC: ParticlePhd}
PLAIN = "lmb, with the peers' input"
THRESHOLDS = (0.003, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7)
FIXED = {GM: ("particles",), SMC: ("particles", "pruning", "merging")}
TUNED = {
    "lmb": {},
    PLAIN: {},
    "iphd": {},
    "iphd, tuned": {
        "iphd.hold": 0.0,
        "iphd.audio_detection_probability": 0.1,
        "iphd.visual_detection_probability": 0.5,
        "iphd.visual_deviation": 0.02,
    },
    GM: {
        "detection": 0.437,
        "clutter": 0.0196,
        "birth": 0.001,
        "audio_detection": 0.03,
        "audio_clutter": 0.1,
        "audio_birth": 0.001,
        "acceleration": 0.3,
        "vertical_acceleration": 0.00333,
        "inflation": 1.0,
        "audio_inflation": 1.0,
        "pruning": 0.001,
        "merging": 48.0,
        "threshold": 0.2,
    },
    SMC: {
        "detection": 0.7,
        "clutter": 0.001,
        "birth": 0.001,
        "audio_detection": 0.03,
        "audio_clutter": 0.1,
        "audio_birth": 0.001,
        "acceleration": 1,
        "vertical_acceleration": 0.3,
        "inflation": 1.0,
        "audio_inflation": 1.0,
        "particles": 2000,
        "threshold": 0.7,
    },
}
TUNED[f"{GM}, without sound"] = TUNED[GM] | {"audio_detection": 0.0}


def scene(seed):
    recording = SimulatedRecording(random_scene(seed, 1 + seed % 6, DURATION), seed, detections=True)
    return recording.rig, list(measure(recording.read(), RigState(recording.rig), {})), recording.truth()


def plain(rig, measurements):
    """Positions and covariances alone: no camera's rays or view, and no scores, colours or room bounds."""
    return replace(rig, volume=None), [
        Measurements(m.time, m.sensor, m.positions, m.covariances, np.full(len(m), 0.5)) for m in measurements
    ]


def peer_of(kind, settings):
    return kind(Tuning(**{key: value for key, value in settings.items() if key != "threshold"}))


def run(name, rig, measurements, truth):
    """The scores, and the CPU seconds of a step."""
    kind, settings = name.split(",")[0], TUNED[name]
    if kind in PEERS:
        peer = peer_of(PEERS[kind], settings)
        steps, seconds = extracted(peer.run(rig, measurements), settings["threshold"]), peer.seconds
    else:
        rig, measurements = plain(rig, measurements) if name == PLAIN else (rig, measurements)
        start = time.process_time()
        steps = list(follow(measurements, RigState(rig), {"tracker.method": kind, **settings}))
        seconds = time.process_time() - start
    return score(TrackTable.from_steps(steps), truth), seconds / len(steps)


def ospa_by_threshold(steps, truth):
    """The mean OSPA of a peer's candidates for each of THRESHOLDS."""
    rows = []
    for stamp, positions, weights in steps:
        people = truth.positions[np.abs(truth.times - stamp) < 1e-3]
        distances = np.linalg.norm(people[:, None] - positions[np.argsort(-weights)], axis=2)
        counts = (weights[:, None] > THRESHOLDS).sum(axis=0).tolist()
        by_count = {count: ospa(distances[:, :count]) for count in set(counts)}
        rows.append([by_count[count] for count in counts])
    return np.mean(rows, axis=0)


def moved(key, value, factor):
    """A probability is moved in its odds."""
    return float(f"{value * factor / (1 + value * (factor - 1) * ('detection' in key)):.3g}")


def tune(name, scenes, factors):
    """A compass search with no bounds. In each pass, each parameter moves for as long as that helps."""

    def tried(settings):
        kind = QuickMixturePhd if name == GM else PEERS[name]
        runs = [(peer_of(kind, settings).run(rig, sources), truth) for rig, sources, truth in scenes]
        means = np.mean([ospa_by_threshold(*entry) for entry in runs], axis=0)
        return means.min(), settings | {"threshold": THRESHOLDS[means.argmin()]}

    (lowest, best), count = tried(TUNED[name]), 1
    print(f"The start gives {100 * lowest:.3f} cm.", flush=True)
    for factor in factors:
        for key in [key for key in best if key not in (*FIXED[name], "threshold")]:
            before = best[key]
            for step in (factor, 1 / factor):
                while True:
                    (mean, settings), count = tried(best | {key: moved(key, best[key], step)}), count + 1
                    if mean > 0.998 * lowest:
                        break
                    lowest, best = mean, settings
                if best[key] != before:
                    break
            print(f"After {key} and {count} settings, {100 * lowest:.3f} cm: {best}", flush=True)


def compare(count):
    def figures(name, entry):
        scores, seconds = run(name, *entry)
        return scores.ospa, scores.recall, scores.precision, scores.error, seconds

    results = np.array([[figures(name, entry) for name in TUNED] for entry in map(scene, range(count))])
    ospas, draws = results[..., 0], np.random.default_rng(0).integers(count, size=(2000, count))

    def against(ours, other):
        gains = 1 - ospas[draws, ours].mean(axis=1) / ospas[draws, other].mean(axis=1)
        low, high = np.percentile(gains, [2.5, 97.5])
        gain = 1 - ospas[:, ours].mean() / ospas[:, other].mean()
        return f"{gain:.0%} ({low:.0%} to {high:.0%}); {(ospas[:, ours] < ospas[:, other]).sum()}"

    print("| Tracker | Mean OSPA | Recall / precision / error | `lmb` is lower by ", end="")
    print("| With the peers' input | Time a step |\n" + "|---" * 6 + "|")
    for index, (name, means) in enumerate(zip(TUNED, results.mean(axis=0), strict=True)):
        mean, recall, precision, error, seconds = means
        gains = " | ".join(against(ours, index) if index > ours else "" for ours in (0, 1))
        print(
            f"| {name} | {100 * mean:.2f} cm | {recall:.3f} / {precision:.3f} / {100 * error:.1f} cm "
            f"| {gains} | {1000 * seconds:.1f} ms |"
        )
    print("\nEach gain has its 95% bootstrap interval over the scenes, and then the scenes that were won.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=24)
    parser.add_argument("--tune", choices=FIXED)
    parser.add_argument("--factors", type=float, nargs="+", default=[4, 2], help="one for each pass")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    if arguments.tune:
        scenes = [scene(FIRST_TUNING_SEED + index) for index in range(arguments.scenes)]
        tune(arguments.tune, scenes, arguments.factors)
    else:
        compare(arguments.scenes)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
