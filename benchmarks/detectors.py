"""The detectors on real video: AV16.3's seq30, against its labelled mouths, and clips of other rooms.

Usage: python benchmarks/detectors.py. The recordings and models are at ../shared, or $AVTRACK_TEST_DATA.
"""

import logging
import sys
import time
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
from _shared import shared_data
from scipy.optimize import linear_sum_assignment
from threadpoolctl import threadpool_limits

from avtrack.core.types import Image
from avtrack.pipeline.chain import track
from avtrack.pipeline.gravity import with_gravity
from avtrack.recordings.inputs import open_recording
from avtrack.rig.state import RigState
from avtrack.vision.detection.detector import Detector
from avtrack.vision.detection.settings import DetectorSettings
from avtrack.vision.triangulation.triangulator import Triangulator, TriangulatorSettings

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from clip_cases import HOLDING, STANDING, THIRD_SHOPPER, Clip, first_time, last_time, nees, offsets

NAMES = ("head", "face", "pose")
SAMPLE = 5  # `face` and `pose` keep no state, so they see one frame in this many, and all are scored on those
NEAR = 15  # pixels from the labelled mouth
LARGE = "`head`, 1080 rows"
VARIANTS = 8
CUTS = {90: "the neck", 130: "the shoulder blades", 160: "the waist"}  # rows of one-by-one
SEQ30_CUT = 130  # rows


def images(recording):
    return (event for event in with_gravity(recording.read(), recording.rig) if isinstance(event, Image))


def detect(recording):
    """Each detector's heads, and its mean CPU seconds a frame. They take turns, so they share any load."""
    detectors, heads, spent = {}, defaultdict(list), defaultdict(float)
    for image in images(recording):
        for name in (LARGE, *(NAMES if sampled(image) else NAMES[:1])):
            if (name, image.sensor) not in detectors:
                settings = DetectorSettings(name="head" if name == LARGE else name)
                detectors[name, image.sensor] = Detector(settings)
            given = replace(image, pixels=cv2.resize(image.pixels, (1350, 1080))) if name == LARGE else image
            start = time.process_time()
            found = detectors[name, image.sensor].push(given)
            spent[name] += time.process_time() - start
            heads[name].append(shrunk(found, image.pixels.shape[1::-1]) if name == LARGE else found)
    return heads, {name: spent[name] / len(heads[name]) for name in heads}


def shrunk(heads, size):
    scale = size[0] / heads.size[0]
    points, boxes = (heads.points + 0.5) * scale - 0.5, heads.boxes * scale
    return replace(heads, size=size, points=points, boxes=boxes, deviations=heads.deviations * scale)


def sampled(frame):
    return round(frame.time * 25) % SAMPLE == 0


def in_the_image(recording, frames):
    truths = {camera.name: recording.image_truth(camera.name) for camera in recording.rig.cameras}
    errors, squares, mouths = [], [], 0
    for heads in frames:
        truth = truths[heads.sensor]
        labels = truth.pixels[truth.in_view & (abs(truth.times - heads.time) < 0.01)]
        distances = np.linalg.norm(labels[:, None] - heads.points, axis=2)
        mouths += len(labels)
        for row, column in zip(*linear_sum_assignment(distances.clip(max=NEAR)), strict=True):
            if distances[row, column] < NEAR:
                errors.append(distances[row, column])
                squares.append((errors[-1] / heads.deviations[column]) ** 2 / 2)
    found = sum(map(len, frames))
    return (
        f"{len(errors) / mouths:.1%} | {len(errors) / found:.1%} | {np.mean(errors):.1f} px | "
        f"{np.mean(squares):.2f}"
    )


def in_space(recording, frames):
    truth, groups = recording.truth(), defaultdict(list)
    triangulator = Triangulator(RigState(recording.rig), TriangulatorSettings())
    for heads in frames:
        groups[round(heads.time, 2)].append(heads)
    errors, ratios, rows = [], [], 0
    for stamp, group in groups.items():
        sources = triangulator.triangulate(group)
        counts = np.bincount(np.concatenate([view.owners for view in sources.views]), minlength=len(sources))
        for mouth in truth.positions[truth.scored & (truth.views >= 2) & (abs(truth.times - stamp) < 0.01)]:
            rows += 1
            distances = np.where(counts > 1, np.linalg.norm(sources.positions - mouth, axis=1), np.inf)
            if distances.min(initial=np.inf) < 0.3:
                errors.append(distances.min())
                for view in sources.views:
                    true = np.linalg.norm(mouth - recording.rig.camera(view.sensor).pose.position)
                    ratios += list(
                        np.linalg.norm(view.positions[view.owners == distances.argmin()], axis=1) / true
                    )
    logs = np.log(ratios)
    return (
        f"{len(errors) / rows:.1%} | {100 * np.mean(errors):.1f} cm | {logs.mean():+.0%} ± {logs.std():.0%}"
    )


def compare(recording):
    heads, spent = detect(recording)
    print(
        "| Detector | Mouths found | Heads right | Mouth error | NEES | Triangulated | 3D error | "
        "Range from size | CPU a frame | CPU relative to `pose` |"
    )
    print("|---" * 10 + "|")
    for name in (NAMES[0], LARGE, *NAMES[1:]):
        frames, title = list(filter(sampled, heads[name])), name if name == LARGE else f"`{name}`"
        print(
            f"| {title} | {in_the_image(recording, frames)} | {in_space(recording, frames)} | "
            f"{1000 * spent[name]:.1f} ms | {spent[name] / spent['pose']:.2f} |"
        )
    print(f"\n1080 rows take {spent[LARGE] / spent['head']:.2f} times the CPU time of 288.\n")


def span(values):
    return f"{min(values):.2f} to {max(values):.2f} s"


def empty_room(data):
    clip = Clip.read(data, "bottles")
    tracked = sum(last_time(clip.varied(seed).steps()) > 0 for seed in range(4))
    yield "`bottles`: variants with a track, of 4", tracked


def newcomer(data):
    clip, heads, tracks = Clip.read(data, "store-aisle"), [], []
    for seed in range(VARIANTS):
        found = clip.varied(seed).heads()
        heads.append(first_time(found, 3) - THIRD_SHOPPER)
        tracks.append(first_time(track(found, clip.rig, {}), 3) - THIRD_SHOPPER)
    for what, delays in (("head", heads), ("track", tracks)):
        yield (
            f"`store-aisle`: delay of the third {what}; over {VARIANTS} variants",
            f"{delays[0]:.2f} s; {span(delays)}",
        )


def rolled(data):
    for name, start, end in (("head-poses", 0, 5), ("store-aisle", 0, 5), ("one-by-one", 5, 18)):
        clip = Clip.read(data, name, start, end)
        upright, apart, held = clip.steps(), [], []
        for quarters in (1, 2, 3):
            turned = clip.rolled(quarters)
            apart.append(np.linalg.norm(offsets(turned.steps(), upright)[0], axis=1).max())
            # Positions are in a turned frame here, so only the number of tracks can be compared.
            steps = turned.with_camera(pose=clip.camera.pose).steps()
            both = sum(min(len(one), len(other)) for one, other in zip(steps, upright, strict=True))
            held.append(f"{both / sum(map(len, upright)):.0%}")
        yield f"`{name}`, rolled as its pose says: largest change of a track", f"{np.max(apart):.3f} m"
        yield "The same, with a pose that says upright: tracks kept at 90°, 180°, 270°", ", ".join(held)
    folder = data / "sideways-cameras"
    recording, detectors = open_recording(folder, folder / "camera_array.toml"), {}
    frames, found = Counter(), Counter()
    for image in images(recording):
        if image.sensor not in detectors:
            detectors[image.sensor] = Detector(DetectorSettings())
        frames[image.sensor] += 1
        found[image.sensor] += len(detectors[image.sensor].push(image)) > 0
    shares = ", ".join(f"{found[name] / frames[name]:.0%}" for name in sorted(frames))
    yield "`sideways-cameras`: each camera's frames with a head", shares


def still(data):
    ends = [
        last_time(Clip.read(data, name, 0, 0.01).poster(22, noise, quality).steps())
        for name in ("head-poses", "store-aisle")
        for noise, quality in ((0, 23), (3, 23), (8, 23), (3, 30))
    ]
    yield (
        "Posters: the end of the last track, in 8 videos of 22 s",
        ", ".join(f"{end:.0f}" for end in ends) + " s",
    )
    for start in (HOLDING, HOLDING + 1):
        clip = Clip.read(data, "head-poses", start)
        yield (
            f"`head-poses`, its last {clip.images[-1].time - start:.1f} s looped for 40 s: people kept, of 2",
            min(map(len, clip.looped(40, 12).steps()[25:])),
        )


def headless(data):
    clip = Clip.read(data, "one-by-one", 5, 70)
    whole = [step for step in clip.steps() if any(start <= step.time < end for start, end in STANDING)]
    yield "`one-by-one`: steps with the reader", f"{np.mean([len(step) == 1 for step in whole]):.0%}"
    for row, part in CUTS.items():
        errors, covariances = offsets(clip.below(row).steps(), whole)
        held = np.isfinite(errors[:, 0])
        yield (
            f"The same, cut at about {part}: steps with the reader; distance from the uncut track; NEES",
            f"{held.mean():.0%}; {np.linalg.norm(errors[held], axis=1).mean():.2f} m; "
            f"{nees(errors[held], covariances[held]).mean():.1f}",
        )


def headless_against_labels(data):
    recording, detectors = open_recording(data / "av163" / "seq30-2p-1101"), {}
    truths = {camera.name: recording.image_truth(camera.name) for camera in recording.rig.cameras}
    mouths, errors, squares = 0, [], []
    for image in images(recording):
        if image.sensor not in detectors:
            detectors[image.sensor] = Detector(DetectorSettings())
        heads = detectors[image.sensor].push(replace(image, pixels=image.pixels[SEQ30_CUT:]))
        truth = truths[image.sensor]
        labels = truth.pixels[truth.in_view & (abs(truth.times - image.time) < 0.01)] - (0, SEQ30_CUT)
        for label in labels[labels[:, 1] < 0]:
            mouths += 1
            beside = abs(heads.points[:, 0] - label[0]) / heads.boxes[:, 3]
            if beside.min(initial=1) < 1:
                errors.append(np.linalg.norm(heads.points[beside.argmin()] - label))
                squares.append((errors[-1] / heads.deviations[beside.argmin()]) ** 2 / 2)
    yield (
        f"seq30 without its top {SEQ30_CUT} rows: mouths above the frame that are found; error; NEES",
        f"{len(errors) / mouths:.0%}; {np.mean(errors):.0f} px; {np.mean(squares):.1f}",
    )


def main():
    data = shared_data()
    cv2.setNumThreads(1)
    logging.disable(logging.WARNING)
    compare(open_recording(data / "av163" / "seq30-2p-1101"))
    print("| Input and measure | Result |\n|---|---|")
    for case in (empty_room, newcomer, rolled, still, headless, headless_against_labels):
        for title, result in case(data):
            print(f"| {title} | {result} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
