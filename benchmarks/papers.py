"""Tries the central claim of each paper with image-plane methods. docs/papers/ discusses the results.

Heads and sources are found once and shared by all methods and seeds.
"""

import argparse
import heapq
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from operator import attrgetter
from typing import Any

import numpy as np
from _shared import shared_data
from numpy.typing import NDArray

from avtrack.core.types import Truth
from avtrack.evaluation import TrackTable
from avtrack.evaluation.image_plane import MATCH_PIXELS, ImageScores, image_table, score_in_image
from avtrack.evaluation.labelling import LOSS_DISTANCE, lost_people
from avtrack.evaluation.matching import instants
from avtrack.pipeline.chain import detect
from avtrack.pipeline.image_chain import follow_images, observe
from avtrack.pipeline.truth_starts import TruthStarts
from avtrack.recordings.azimuths import AzimuthFile
from avtrack.recordings.image_truth import truth_in_camera
from avtrack.recordings.inputs import open_recording
from avtrack.recordings.recording import Event, Recording
from avtrack.rig.file import parse_rig
from avtrack.rig.model import Rig, Volume
from avtrack.rig.state import RigState
from avtrack.simulation import Person, Scene, SimulatedRecording
from avtrack.tracking.image_tracker import ImageTracker
from avtrack.tracking.method import TRACKERS

SEQUENCE = "seq30-2p-1101"
CAMERAS = ("cam1", "cam2", "cam3")
PAIRS = ("cam1,cam2", "cam2,cam3", "cam1,cam3")
HIDDEN = (1.25, 2.45)  # seconds between which the screen hides the whole head from both cameras
SCREEN_RIG = """
arrays:
  - {name: left, position: [1.5, 0.4, 0.8], ring: {count: 8, radius: 0.1}}
  - {name: right, position: [1.5, -0.4, 0.8], ring: {count: 8, radius: 0.1}}
cameras:
  - {name: cam1, position: [0, 0.7, 1.7], look_at: [3.5, 0, 1.5], size: [360, 288], field_of_view: 1.0}
  - {name: cam2, position: [0, -0.7, 1.7], look_at: [3.5, 0, 1.5], size: [360, 288], field_of_view: 1.0}
"""


@cache
def frames(recording: Recording, camera: str) -> list[Event]:
    return list(recording.read([camera]))


@cache
def heads(recording: Recording, camera: str) -> list[Event]:
    settings = {"detector.name": "colour"} if isinstance(recording, SimulatedRecording) else {}
    return list(detect(frames(recording, camera), recording.rig, settings))


seen_truth = cache(truth_in_camera)


@dataclass(frozen=True)
class Trial:
    recording: Recording
    rig: Rig
    sounds: Sequence[Event] = ()

    def silent(self) -> "Trial":
        return Trial(self.recording, replace(self.rig, arrays=()))

    def run(
        self, method: str, cameras: str, seed: int, start: str = "detector"
    ) -> tuple[list[Any], int, float]:
        """The steps, the restarts and the CPU time. start: detector, first-template or truth."""
        settings = {
            "tracker.method": method,
            "image.camera": cameras,
            "image.renew_templates": start == "detector",
        }
        tracker, names = (
            ImageTracker(RigState(self.rig), settings, seed, start == "truth"),
            cameras.split(","),
        )
        streams = [frames(self.recording, name) for name in names]
        streams += [] if start == "truth" else [heads(self.recording, name) for name in names]
        events: Iterable[Event] = heapq.merge(*streams, self.sounds, key=attrgetter("time"))
        if start == "truth":
            events = observe(
                events, self.rig, settings, seed, TruthStarts(self.truth, tracker.rig_state, names)
            )
        began = time.process_time()
        steps = list(follow_images(events, tracker))
        return steps, tracker.restarts, time.process_time() - began

    def scores(self, steps: list[Any], camera: str) -> ImageScores:
        return score_in_image(image_table(steps), seen_truth(self.recording, camera))

    @property
    def truth(self) -> Truth:
        return self.recording.truth()


@cache
def hybrid_recording() -> Recording:
    return open_recording(shared_data() / "av163-hybrid" / SEQUENCE)


def real() -> Trial:
    """The hybrid's video is the real one. Its audio is left out, for the azimuths measured at ring 1."""
    recording = hybrid_recording()
    table = recording.rig.arrays[0]
    ring = replace(table, microphones=table.microphones[:8])
    azimuths = AzimuthFile(ring, shared_data() / "av163-labels" / SEQUENCE / "azimuths.csv")
    return Trial(recording, replace(recording.rig, arrays=(ring,)), list(azimuths))


@cache
def hybrid() -> Trial:
    recording = hybrid_recording()
    sounds = detect(recording.read(["table"]), recording.rig, {"localizer.method": "sector"})
    return Trial(recording, recording.rig, list(sounds))


def screens(seeds: range) -> list[Trial]:
    """A talker walks behind a screen, stands, and comes out beyond it. Each seed has its own sound."""
    rig = parse_rig(SCREEN_RIG, "the screen scene")
    path = np.array([[0, 3.5, 1.3], [1.6, 3.5, 0], [2.1, 3.5, 0], [3.7, 3.5, -1.3], [4.5, 3.5, -1.3]])
    scene = Scene(
        "screen",
        4.5,
        Volume(np.array([-1, -3, 0]), np.array([5, 3, 3])),
        rig,
        people=(Person(height=1.6, path=path, speech=np.array([[0, 4.5]])),),
        obstacles=np.array([[[3.0, -0.45], [3.1, 0.45]]]),
    )
    pictures = SimulatedRecording(scene)
    heard = (SimulatedRecording(scene, seed, detections=True).read(["left", "right"]) for seed in seeds)
    return [Trial(pictures, pictures.rig, list(sounds)) for sounds in heard]


def table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def means(values: Any, digits: int = 1) -> str:
    """(cameras, seeds) to the mean for each camera."""
    return " / ".join(f"{mean:.{digits}f}" for mean in np.mean(values, axis=1))


def flows(seeds: range, start: str) -> None:
    trial, baseline = real(), []

    def measured(method: str, camera: str, seed: int) -> list[float]:
        steps, restarts, spent = trial.run(method, camera, seed, start)
        scores = trial.scores(steps, camera)
        size = np.nanmean([step.effective_sample_size for step in steps])
        load = spent / (steps[-1].time - steps[0].time)
        return [scores.labelled_ospa, scores.labelled_ospa_all_frames, scores.frames, size, restarts, load]

    def row(method: str) -> list[str]:
        runs = np.array([[measured(method, camera, seed) for seed in seeds] for camera in CAMERAS])
        ospa, everywhere, counted, sizes, restarts, load = np.moveaxis(runs, 2, 0)
        baseline.append(load.mean())
        worst = means(ospa.max(axis=1, keepdims=True))
        cost = f"{load.mean():.2f} ({load.mean() / baseline[0]:.1f}×)"
        return [
            method,
            means(ospa),
            worst,
            means(everywhere),
            means(counted, 0),
            means(sizes, 0),
            means(restarts),
            cost,
        ]

    columns = [
        "Method",
        "Labelled OSPA, px",
        "Worst seed",
        "Over all frames",
        "Frames scored",
        "Effective particles",
    ]
    title = f"Real video and azimuths of seq30, cam1 / cam2 / cam3. Start: {start}."
    table(title, [*columns, "Restarts", "CPU s per s"], map(row, ("av-smc-phd", "zpf", "npf")))


def mixture(seeds: range, start: str) -> None:
    trial, hidden = real(), screens(range(5 * len(seeds)))

    def mota(trial: Trial, camera: str, seed: int) -> float:
        return 100 * trial.scores(trial.run("gmm", camera, seed, start)[0], camera).mota

    def row(heard: bool) -> list[str]:
        filmed = [[mota(trial if heard else trial.silent(), c, seed) for seed in seeds] for c in CAMERAS]
        made = [mota(one if heard else one.silent(), "cam1", seed) for seed, one in enumerate(hidden)]
        return ["with audio" if heard else "without", means(filmed), means([made])]

    table(
        "MOTA of gmm, in %.",
        ["", "seq30 (real), cam1 / cam2 / cam3", "Screen (simulated)"],
        map(row, (True, False)),
    )


def occlusion(seeds: range, start: str) -> None:
    trials = screens(range(10 * len(seeds)))

    def errors(method: str, cameras: str, trial: Trial, seed: int) -> tuple[float, float]:
        """The median while no camera sees the head, and the last."""
        steps = trial.run(method, cameras, seed, "truth")[0]
        if "," in cameras:
            tracks, truth = TrackTable.from_steps(steps), trial.truth
        else:
            tracks, truth = image_table(steps), seen_truth(trial.recording, cameras)
        nearest = np.concatenate([at.distances.min(axis=1, initial=np.inf) for at in instants(tracks, truth)])
        times = truth.times[truth.scored]
        return np.median(nearest[(times > HIDDEN[0]) & (times < HIDDEN[1])]), nearest[-1]

    def row(method: str) -> list[str]:
        cameras, near, layout = "cam1", MATCH_PIXELS, "{:.0f} px"
        if TRACKERS.load(method).spatial:
            cameras, near, layout = "cam1,cam2", LOSS_DISTANCE, "{:.2f} m"
        hidden, last = np.transpose(
            [errors(method, cameras, trial, seed) for seed, trial in enumerate(trials)]
        )
        return [method, layout.format(np.median(hidden)), f"{np.sum(last <= near)} of {len(trials)}"]

    methods = ("v-pf", "av-pf", "av-pf-2d", "av-pf-2d-sns", "v-pf-2cam", "av-pf-3d", "av-pf-rand")
    columns = ["Method", "Median error while hidden", "Runs that end on the talker"]
    table("Screen (simulated), started from truth.", columns, map(row, methods))


def planar(seeds: range, start: str) -> None:
    trial = real()

    def row(method: str) -> list[str]:
        runs = [[trial.scores(trial.run(method, c, seed, start)[0], c) for seed in seeds] for c in CAMERAS]
        errors, motas, lost = np.moveaxis(
            [[(s.error, 100 * s.mota, s.lost) for s in one] for one in runs], 2, 0
        )
        return [method, means(errors), means(motas), means(lost)]

    title = f"Real video and azimuths of seq30, cam1 / cam2 / cam3. Start: {start}."
    methods = ("v-pf", "av-pf", "av-pf-2d", "av-pf-2d-sns")
    table(title, ["Method", "Error, px", "MOTA, %", "People lost, of 2"], map(row, methods))


def spatial(seeds: range, start: str) -> None:
    trial = hybrid()

    def measured(method: str, cameras: str, seed: int) -> list[float]:
        steps, restarts, _ = trial.run(method, cameras, seed, start)
        truth, tracks = trial.truth, TrackTable.from_steps(steps)
        lenses = map(trial.rig.camera, cameras.split(","))
        held: NDArray = np.all(
            [c.lens.margin(c.pose.apply_inverse(truth.positions)) >= 0 for c in lenses], axis=0
        )
        truth = replace(truth, scored=truth.scored & held)
        moments = list(instants(tracks, truth))
        errors = np.concatenate([moment.distances.min(axis=1, initial=np.inf) for moment in moments])
        return [
            np.median(errors),
            100 * np.mean(errors <= 0.3),
            len(lost_people(moments, tracks, truth)),
            restarts,
        ]

    def row(method: str) -> list[str]:
        groups = CAMERAS if method == "av-pf-1cam-3d" else PAIRS
        errors, near, lost, restarts = np.moveaxis(
            [[measured(method, g, seed) for seed in seeds] for g in groups], 2, 0
        )
        return [method, means(errors, 3), means(near, 0), means(lost), means(restarts)]

    title = (
        f"Hybrid seq30, cameras 1+2 / 2+3 / 1+3 (or 1 / 2 / 3), while they hold the person. Start: {start}."
    )
    methods = ("v-pf-2cam", "av-pf-3d", "av-pf-rand", "av-pf-1cam-3d")
    table(
        title,
        ["Method", "Median error, m", "Within 0.3 m, %", "People lost, of 2", "Restarts"],
        map(row, methods),
    )


def main() -> None:
    parts = {part.__name__: part for part in (flows, mixture, occlusion, planar, spatial)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=["flows", "occlusion"])
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--start", choices=("detector", "first-template", "truth"), default="detector")
    arguments = parser.parse_args()
    if "mixture" in arguments.parts and arguments.start == "truth":
        parser.error("gmm starts from detected heads, so the part 'mixture' cannot start from truth")
    for name in arguments.parts:
        parts[name](range(arguments.seeds), arguments.start)


if __name__ == "__main__":
    main()
