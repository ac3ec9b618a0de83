"""The claims of Q. Liu et al., on simulated depth detections and real binaural responses.

A row is of the published form unless it says otherwise.
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from _shared import shared_data

from avtrack.evaluation import TrackTable, score
from avtrack.evaluation.outliers import outlier_rate
from avtrack.pipeline.chain import measure, track
from avtrack.rig.state import RigState

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests/support"))
from binaural_scene import RIG, Walk, in_order

SEEDS = range(3)
TURN = 4.0  # degrees by which the dummy head is turned, unknown to the rig
ADAPTED = {"tracker.method": "depth-phd"}
METHOD = ADAPTED | {"tracker.form": "published"}
UNIFORM = METHOD | {"depth_phd.clutter_model": "uniform"}


def raw(sources):
    times = np.concatenate([np.full(len(frame), frame.time) for frame in sources])
    return TrackTable(times, np.arange(len(times)), np.concatenate([frame.positions for frame in sources]))


def main():
    data = shared_data()
    outliers, gaps = defaultdict(list), defaultdict(list)
    for walkers in (1, 2):
        for seed in SEEDS:
            walk = Walk(walkers, seed)

            def run(events, overrides=METHOD, smooth=False, seed=seed):
                return TrackTable.from_steps(track(events, RIG, overrides, seed, smooth))

            for bursts in (False, True):
                seen = list(measure(walk.heads(bursts), RigState(RIG), {}))
                tables = {"Detections": raw(seen), "Uniform clutter": run(seen, UNIFORM)}
                tables["Occlusion-aware clutter"] = depth_alone = run(seen)
                for name, tracks in tables.items():
                    scores = score(tracks, walk.truth)
                    outliers[name, bursts].append((outlier_rate(scores, walk.truth), scores.recall))
            both = in_order(seen, walk.sounds(data, turn=TURN))
            tables = {"Depth alone": depth_alone, "With sound": run(both)}
            tables["With sound, `--smooth`"] = run(both, smooth=True)
            tables["Adapted, depth alone"] = run(seen, ADAPTED)
            tables["Adapted, with sound"] = run(both, ADAPTED)
            tables["Adapted, with sound, `--smooth`"] = run(both, ADAPTED, smooth=True)
            for name, tracks in tables.items():
                found, scores = walk.found(tracks), score(tracks, walk.truth)
                row = found[walk.hidden].mean(), found[:, 1:].mean(), scores.precision, scores.switches
                gaps[walkers, name].append(row)

    print(
        "| Outliers for 100 frames | Scattered false heads | With bursts in shadows | Recall, with bursts |"
    )
    print("|---|---:|---:|---:|")
    for name in dict.fromkeys(name for name, _ in outliers):
        scattered, shadowed = (np.mean(outliers[name, bursts], axis=0) for bursts in (False, True))
        print(f"| {name} | {100 * scattered[0]:.2f} | {100 * shadowed[0]:.2f} | {shadowed[1]:.3f} |")
    uniform, aware = (np.array(outliers[f"{name} clutter", True]) for name in ("Uniform", "Occlusion-aware"))
    lower, higher = (aware < uniform)[:, 0].sum(), (aware > uniform)[:, 0].sum()
    print(
        f"\nWith bursts, of {len(aware)} runs the aware model is lower in {lower} and higher in {higher}.\n"
    )
    print("| Walkers | Tracker | Recall while hidden | Walkers' recall | Precision | Switches |")
    print("|---|---|---:|---:|---:|---:|")
    for (walkers, name), rows in gaps.items():
        *shares, switches = np.mean(rows, axis=0)
        print(f"| {walkers} | {name} | {' | '.join(f'{share:.3f}' for share in shares)} | {switches:.1f} |")


if __name__ == "__main__":
    main()
