"""Tries the main claim of four of the papers, and depth_phd.py that of the fifth. See docs/papers/.

Heads and sources are found once and shared by all methods and seeds.
"""

import argparse
import heapq
import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from operator import attrgetter
from typing import Any

import numpy as np
from _shared import shared_data
from numpy.typing import NDArray

from avtrack.core.types import Truth
from avtrack.evaluation import TrackTable, score
from avtrack.evaluation.image_plane import MATCH_PIXELS, ImageScores, image_table, score_in_image
from avtrack.evaluation.labelling import LOSS_DISTANCE
from avtrack.evaluation.matching import instants
from avtrack.evaluation.spherical import spherical_scores
from avtrack.pipeline.chain import detect, track
from avtrack.pipeline.image_chain import follow_images, observe
from avtrack.pipeline.truth_starts import TruthStarts
from avtrack.recordings.azimuths import AzimuthFile
from avtrack.recordings.image_truth import truth_in_camera
from avtrack.recordings.inputs import open_recording
from avtrack.recordings.recording import Event, Recording
from avtrack.recordings.truth import read_truth
from avtrack.rig.file import parse_rig
from avtrack.rig.model import Rig, Volume
from avtrack.rig.state import RigState
from avtrack.simulation import Person, Scene, SimulatedRecording
from avtrack.tracking.components.image_plane.directions import (
    assign_bearings,
    bearings_of,
    crossing,
    ray_origins,
)
from avtrack.tracking.image_tracker import ImageTracker
from avtrack.tracking.method import TRACKERS
from avtrack.tracking.settings import ADAPTED, PUBLISHED, front_end

SEQUENCE = "seq30-2p-1101"
CAMERAS = ("cam1", "cam2", "cam3")
PAIRS = ("cam1,cam2", "cam2,cam3", "cam1,cam3")
FIRST_VISIT = 20.0  # the timecode soon after which the people of seq30 leave the cameras' views
STARTS = {
    "Published, from truth, first visit": (PUBLISHED, True),
    "Published, from the detector": (PUBLISHED, False),
    "Adapted": (ADAPTED, False),
}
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
def _detected(recording: Recording, sensor: str, settings: tuple[tuple[str, object], ...]) -> list[Event]:
    return list(detect(recording.read([sensor]), recording.rig, dict(settings) | {"speech.enabled": False}))


def detected(recording: Recording, sensor: str, settings: dict[str, object]) -> list[Event]:
    """One sensor's heads or sources, from the front end that goes with the method and its form."""
    section = "detector." if sensor.startswith("cam") else "localizer."
    return _detected(
        recording, sensor, tuple(s for s in front_end(settings).items() if s[0].startswith(section))
    )


seen_truth = cache(truth_in_camera)


@dataclass(frozen=True)
class Trial:
    """sounds: in place of the recording's own audio."""

    recording: Recording
    rig: Rig
    sounds: Sequence[Event] | None = None

    def silent(self) -> "Trial":
        return Trial(self.recording, replace(self.rig, arrays=()), ())

    def run(
        self, method: str, form: str, cameras: str, seed: int, from_truth: bool = False, end: float = math.inf
    ) -> list[Any]:
        """The steps of an image-plane method, up to a time."""
        settings: dict[str, object] = {
            "tracker.method": method,
            "tracker.form": form,
            "image.camera": cameras,
        }
        tracker, names = ImageTracker(RigState(self.rig), settings, seed, from_truth), cameras.split(",")
        streams = [frames(self.recording, name) for name in names]
        streams += [] if from_truth else [detected(self.recording, name, settings) for name in names]
        sounds = detected(self.recording, "table", settings) if self.sounds is None else self.sounds
        merged = heapq.merge(*streams, sounds, key=attrgetter("time"))
        events: Iterable[Event] = (event for event in merged if event.time <= end)
        if from_truth:
            starts = TruthStarts(self.truth, tracker.rig_state, names)
            events = observe(events, self.rig, settings, seed, starts)
        return list(follow_images(events, tracker))

    def scores(self, steps: list[Any], camera: str, end: float = math.inf) -> ImageScores:
        truth = seen_truth(self.recording, camera)
        return score_in_image(image_table(steps), replace(truth, scored=truth.scored & (truth.times < end)))

    @property
    def truth(self) -> Truth:
        return self.recording.truth()


@cache
def hybrid() -> Trial:
    recording = open_recording(shared_data() / "av163-hybrid" / SEQUENCE)
    return Trial(recording, recording.rig)


@cache
def real() -> Trial:
    """The hybrid's video is the real one. Its audio is left out, for the azimuths measured at ring 1."""
    recording = hybrid().recording
    table = recording.rig.arrays[0]
    ring = replace(table, microphones=table.microphones[:8])
    azimuths = AzimuthFile(ring, shared_data() / "av163-labels" / SEQUENCE / "azimuths.csv")
    return Trial(recording, replace(recording.rig, arrays=(ring,)), list(azimuths))


def screens(seeds: range) -> list[Trial]:
    """A talker walks behind a screen, stands, and comes out beyond it. All seeds share the video."""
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
    return [Trial(pictures, pictures.rig, tuple(sounds)) for sounds in heard]


def table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def means(values: Any, digits: int = 1) -> str:
    """(cameras, seeds) to the mean for each camera."""
    return " / ".join(f"{mean:.{digits}f}" for mean in np.mean(values, axis=1))


def overall(values: NDArray) -> str:
    """(cameras, seeds) to the mean, and the lowest and highest seed's mean over the cameras."""
    return f"{values.mean():.1f} ({values.mean(axis=0).min():.1f} to {values.mean(axis=0).max():.1f})"


def fusion(seeds: range) -> None:
    recording, truth = hybrid().recording, read_truth(shared_data() / "av163-hybrid" / "truth.csv")

    def row(form: str, sensors: str) -> list[str]:
        rig, runs = recording.rig.select(sensors), []
        settings: dict[str, object] = {"tracker.method": "iphd", "tracker.form": form}
        for seed in seeds:
            streams = [detected(recording, sensor.name, settings) for sensor in rig.sensors]
            events = heapq.merge(*streams, key=attrgetter("time"))
            tracks = TrackTable.from_steps(track(events, rig, settings, seed))
            near, wide = score(tracks, truth), spherical_scores(tracks, truth)
            runs.append(
                [
                    wide["spherical_recall"],
                    wide["spherical_precision"],
                    near.recall,
                    near.precision,
                    near.switches,
                ]
            )
        figures = np.transpose(runs)
        return [form, sensors, means(figures[:2], 3), means(figures[2:4], 3), means(figures[4:])]

    columns = ["Form", "Sensors", "Recall / precision, the paper's tolerance", "Within 0.3 m", "Switches"]
    cases = [
        (form, sensors) for form in (PUBLISHED, ADAPTED) for sensors in ("audio", "video", "audio,video")
    ]
    table("Izhar et al.: iphd on the hybrid.", columns, (row(*case) for case in cases))


def flows(seeds: range) -> None:
    def row(method: str, how: str) -> list[str]:
        trial = real().silent() if "no sound" in how else real()

        def measured(camera: str, seed: int) -> list[float]:
            steps = trial.run(method, how.partition(",")[0], camera, seed, "truth" in how)
            scores, sizes = trial.scores(steps, camera), [step.effective_sample_size for step in steps]
            return [scores.ospa, scores.labelled_ospa, scores.recall, scores.precision, np.nanmean(sizes)]

        runs = np.moveaxis([[measured(camera, seed) for seed in seeds] for camera in CAMERAS], 2, 0)
        ospa, labelled, recall, precision, sizes = runs
        shares = f"{recall.mean():.2f} / {precision.mean():.2f}"
        return [
            f"`{method}`",
            how,
            means(ospa),
            overall(ospa),
            f"{labelled.mean():.1f}",
            shares,
            f"{sizes.mean():.0f}",
        ]

    on_colour = ("av-smc-phd", "smc-candidates", "zpf", "npf")
    cases = [
        (method, how) for how in (PUBLISHED, f"{PUBLISHED}, references from truth") for method in on_colour
    ]
    cases += [(method, PUBLISHED) for method in ("afsmc", "afzpf", "afnpf")]
    cases += [*((method, ADAPTED) for method in on_colour), ("zpf", f"{ADAPTED}, no sound")]
    columns = [
        "Method",
        "Form",
        "OSPA, px: cam1 / cam2 / cam3",
        "Mean (range over seeds)",
        "Labelled OSPA, px",
    ]
    columns += ["Recall / precision", "Effective sample size"]
    table("Y. Liu et al.: real video and azimuths of seq30.", columns, (row(*case) for case in cases))


def mixture(seeds: range) -> None:
    def row(form: str, heard: bool) -> list[str]:
        trial = real() if heard else real().silent()
        motas = 100 * np.array(
            [[trial.scores(trial.run("gmm", form, c, s), c).mota for s in seeds] for c in CAMERAS]
        )
        return [form, "yes" if heard else "no", means(motas), overall(motas)]

    columns = ["Form", "Sound", "MOTA, %: cam1 / cam2 / cam3", "Mean (range over seeds)"]
    rows = (row(form, heard) for form in (PUBLISHED, ADAPTED) for heard in (True, False))
    table("Gebru et al.: gmm on the real video and azimuths of seq30.", columns, rows)


def rings(seeds: range) -> None:
    trial, errors, blocks = hybrid(), [], 0
    array, truth = trial.rig.arrays[0], read_truth(shared_data() / "av163-hybrid" / "truth.csv")
    for block in detected(
        trial.recording, "table", {"tracker.method": "av-pf-3d", "tracker.form": PUBLISHED}
    ):
        talkers = truth.positions[
            truth.scored & (truth.speaking > 0) & (np.abs(truth.times - block.time) <= 0.02)
        ]
        blocks += len(talkers)
        shares = assign_bearings(bearings_of([block], ray_origins(array), array.pose), list(talkers))
        for own, talker in zip(shares, talkers, strict=True):
            if (point := crossing(own)) is not None:
                errors.append(math.dist(point, talker[:2]))
    print(
        f"\nYılmaz: on the hybrid, the two rings' azimuths cross for {len(errors) / blocks:.0%} of "
        f"{blocks} pairs of a block and a talker, at a median of {np.median(errors):.2f} m from that talker."
    )


def planar(seeds: range) -> None:
    trial = hybrid()

    def cell(method: str, form: str, from_truth: bool) -> str:
        end = FIRST_VISIT if from_truth else math.inf
        runs = [
            [trial.scores(trial.run(method, form, c, s, from_truth, end), c, end) for s in seeds]
            for c in CAMERAS
        ]
        errors, recalls = np.moveaxis([[(one.error, one.recall) for one in own] for own in runs], 2, 0)
        return f"{overall(errors)}; {recalls.mean():.2f}"

    methods = ("v-pf", "av-pf", "av-pf-2d", "av-pf-2d-sns")
    table(
        "Yılmaz: the hybrid, in each camera. Mean error in px (range over seeds); recall within 30 px.",
        ["Method", *STARTS],
        ([f"`{method}`", *(cell(method, *start) for start in STARTS.values())] for method in methods),
    )


def spatial(seeds: range) -> None:
    trial = hybrid()

    def measured(method: str, form: str, cameras: str, seed: int, from_truth: bool) -> list[float]:
        end, truth = FIRST_VISIT if from_truth else math.inf, trial.truth
        tracks = TrackTable.from_steps(trial.run(method, form, cameras, seed, from_truth, end))
        lenses = map(trial.rig.camera, cameras.split(","))
        held = np.all([c.lens.margin(c.pose.apply_inverse(truth.positions)) >= 0 for c in lenses], axis=0)
        scores = score(tracks, replace(truth, scored=truth.scored & held & (truth.times < end)))
        return [100 * scores.recall, 100 * scores.precision, scores.switches]

    def cell(method: str, form: str, from_truth: bool) -> str:
        groups = CAMERAS if method == "av-pf-1cam-3d" else PAIRS
        runs = [[measured(method, form, group, seed, from_truth) for seed in seeds] for group in groups]
        recall, precision, switches = np.moveaxis(runs, 2, 0)
        return f"{overall(recall)}; {precision.mean():.0f}; {switches.mean():.1f}"

    methods = ("v-pf-2cam", "av-pf-3d", "av-pf-rand", "av-pf-1cam-3d")
    table(
        "Yılmaz: the hybrid, in 3D. Recall within 0.3 m in % (range over seeds); precision in %; switches.",
        ["Method", *STARTS],
        ([f"`{method}`", *(cell(method, *start) for start in STARTS.values())] for method in methods),
    )


def occlusion(seeds: range) -> None:
    trials = screens(range(10))

    def errors(method: str, cameras: str, trial: Trial, seed: int) -> tuple[float, float]:
        """The median while no camera sees the head, and the last."""
        steps = trial.run(method, PUBLISHED, cameras, seed, from_truth=True)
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
        return [f"`{method}`", layout.format(np.median(hidden)), f"{np.sum(last <= near)} of {len(trials)}"]

    methods = ("v-pf", "av-pf", "av-pf-2d", "av-pf-2d-sns", "v-pf-2cam", "av-pf-3d", "av-pf-rand")
    columns = ["Method", "Median error while hidden", "Runs that end on the talker"]
    table("Yılmaz: the simulated screen, as published and started from truth.", columns, map(row, methods))


def main() -> None:
    parts = {part.__name__: part for part in (fusion, flows, mixture, rings, planar, spatial, occlusion)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--seeds", type=int, default=1)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    for name in arguments.parts:
        parts[name](range(arguments.seeds))


if __name__ == "__main__":
    main()
