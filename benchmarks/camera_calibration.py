"""How well `calibrate --cameras` finds cameras: on the hybrid, on two real rigs, and in simulated rooms.

Name any of hybrid, boards, rooms, knocks and time to run only those.
"""

import resource
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from _shared import shared_data

from avtrack.calibration.cameras.fit import fit_cameras
from avtrack.calibration.correction import UndeterminedError
from avtrack.calibration.whole_rig import calibrate_all
from avtrack.core.errors import log
from avtrack.core.types import HeadDetections
from avtrack.evaluation import TrackTable, score
from avtrack.pipeline.chain import detect, track
from avtrack.recordings.inputs import open_recording
from avtrack.recordings.truth import read_truth
from avtrack.rig.model import Rig
from avtrack.rig.pose import UnknownPose
from avtrack.rig.state import RigState
from avtrack.vision.triangulation.triangulator import Triangulator, TriangulatorSettings

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests/support"))
from camera_cases import errors, guessed_lenses, knocked, misstated, room, stamped_by, tracked, unposed
from recorded_cases import HYBRID, Cases

ERRORS = "Scale | Tilt | Orientation | Position | Clock | Focal length"


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def formatted(values) -> list[str]:
    layouts = ("{:.1%}", "{:.1f}°", "{:.1f}°", "{:.2f} m", "{:.3f} s", "{:.1%}")
    return [layout.format(value) for layout, value in zip(layouts, values[:6], strict=True)]


def hybrid(cases: Cases) -> None:
    rig, events = cases.detected(HYBRID)
    truth = read_truth(cases.data / "av163-hybrid/truth.csv")
    lost = replace(rig, arrays=(replace(rig.arrays[0], pose=UnknownPose()),), volume=None)
    starts = {f"off, seed {seed}": replace(rig, cameras=misstated(rig.cameras, seed)) for seed in range(3)}
    starts["no poses"] = replace(lost, cameras=unposed(misstated(rig.cameras, 0, seconds=1.0)))
    starts["no poses or lenses"] = replace(lost, cameras=guessed_lenses(unposed(rig.cameras), 1.2))
    row("Start", "Recall", "Precision", "Switches", "Error", ERRORS)

    def scored(label: str, rig_used: Rig, aligned=None, cells=()) -> None:
        own = tracked(rig_used, stamped_by(rig_used.sensors, rig.sensors, events), truth, aligned)
        row(label, f"{own.recall:.3f}", f"{own.precision:.3f}", own.switches, f"{own.error:.3f} m", *cells)

    scored("the corpus's rig", rig)
    scored("off, seed 0, not calibrated", starts["off, seed 0"])
    for label, stated in starts.items():
        found = calibrate_all(stamped_by(stated.sensors, rig.sensors, events), stated, stated, {}).rig
        error = errors(found.cameras, rig.cameras, truth.positions[truth.scored])
        scored(label, found, error.aligned, formatted(error))


def boards(cases: Cases) -> None:
    folder = cases.data / "sideways-cameras"
    sideways = open_recording(folder, folder / "camera_array.toml")
    rigs = {
        "four-cameras": cases.detected("four-cameras"),
        "sideways-cameras": (sideways.rig, list(detect(sideways.read(), sideways.rig, {}))),
    }
    for name, (rig, heads) in rigs.items():
        triangulator = Triangulator(RigState(rig), TriangulatorSettings())
        groups = [sources for frame in heads for sources in triangulator.push(frame)]
        most = [
            np.bincount(np.concatenate([view.owners for view in g.views])).argmax() for g in groups if len(g)
        ]
        path = np.array([g.positions[index] for g, index in zip(filter(len, groups), most, strict=True)])
        extent = np.linalg.norm(np.subtract(*np.percentile(path, [95, 5], axis=0)))
        try:
            fit_cameras(rig.cameras, heads)
            row(name, f"the head moves {extent:.2f} m", "fitted")
        except UndeterminedError as error:
            row(name, f"the head moves {extent:.2f} m", f"refused: {error}")


def rooms(_: Cases) -> None:
    """The constants were chosen on seeds from 100."""
    results: dict[str, list] = {"off": [], "no poses or lenses": []}
    for seed in range(20):
        true, heads, truth = room(seed, people=1 + seed % 4)
        starts = misstated(true, seed), guessed_lenses(unposed(misstated(true, seed, seconds=1.0)), 1.2)
        for (label, rows), stated in zip(results.items(), starts, strict=True):
            try:
                fit = fit_cameras(stated, stamped_by(stated, true, heads))
            except UndeterminedError as error:
                row(label, f"seed {seed}", f"refused: {error}")
                continue
            found = tuple(entry.camera for entry in fit.cameras)
            error = errors(found, true, truth.positions[truth.scored][::5])
            scores = tracked(Rig(cameras=found), stamped_by(found, true, heads), truth, error.aligned)
            stds = fit.frame.scale_std, np.degrees(fit.frame.tilt_std)
            stds += (np.degrees(max(entry.turn_std for entry in fit.cameras)),)
            rows.append([*error[:6], scores.recall, scores.precision, max(np.divide(error[:3], stds))])
    row("Start", "Rooms", "", ERRORS, "Recall", "Precision", "Largest error in its standard deviations")
    for label, rows in results.items():
        table = np.array(rows)
        worst = np.concatenate(
            [table[:, :6].max(axis=0), table[:, 6:8].min(axis=0), table[:, 8:].max(axis=0)]
        )
        for kind, values in (("median", np.median(table, axis=0)), ("worst", worst)):
            row(label, len(rows), kind, *formatted(values), *(f"{value:.2f}" for value in values[6:]))
        row(label, f"scale within 5% in {(table[:, 0] < 0.05).sum()}")


def knocks(cases: Cases) -> None:
    """Each of the hybrid's cameras is turned, a third of the way in."""
    rig, events = cases.detected(HYBRID)
    truth = read_truth(cases.data / "av163-hybrid/truth.csv")
    heads = [event for event in events if isinstance(event, HeadDetections)]
    sounds = [event for event in events if not isinstance(event, HeadDetections)]
    start = heads[len(heads) // 3].time
    row("Camera", "Turn", "Named", "After", "Recall", "Precision", "Steps with a third track")
    for camera in rig.cameras:
        for label, degrees in {"tilt 7°": (-7, 0, 0), "pan 7°": (0, 7, 0), "pan -12°": (0, -12, 0)}.items():
            turned, named = list(knocked(heads, camera, degrees, start)), {}
            triangulator = Triangulator(RigState(rig), TriangulatorSettings())
            for frame in turned:
                triangulator.push(frame)
                named = dict.fromkeys(triangulator.faults, f"{frame.time - start:.1f} s") | named
            steps = list(track(sorted(turned + sounds, key=lambda event: event.time), rig, {}))
            scores = score(TrackTable.from_steps(steps), truth)
            doubled = np.mean([len(step) > 2 for step in steps if step.time > start])
            cells = (
                ", ".join(named),
                ", ".join(named.values()),
                f"{scores.recall:.2f}",
                f"{scores.precision:.2f}",
            )
            row(camera.name, label, *cells, f"{doubled:.0%}")


def time(cases: Cases) -> None:
    """The CPU time of the two commands, with their workers."""
    seconds = []
    for command, *more in (["track", "-o", "tracks"], ["calibrate", "--cameras", "-o", "rig.yaml"]):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        words = [sys.executable, "-m", "avtrack", command, str(cases.data / HYBRID), *more]
        subprocess.run(words, cwd=cases.cache, check=True, capture_output=True)
        seconds.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
    row(f"track {seconds[0]:.1f} s", f"calibrate {seconds[1]:.1f} s", f"ratio {seconds[1] / seconds[0]:.2f}")


def main() -> None:
    parts = {part.__name__: part for part in (hybrid, boards, rooms, knocks, time)}
    log.disabled = True
    with tempfile.TemporaryDirectory() as cache:
        cases = Cases(shared_data(), Path(cache))
        for name in sys.argv[1:] or parts:
            print(f"\n{name}")
            parts[name](cases)


if __name__ == "__main__":
    main()
