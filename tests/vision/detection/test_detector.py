"""The detectors that use models, on real video, against the labels of AV16.3."""

import os
import subprocess
import sys
from dataclasses import replace
from itertools import islice

import cv2
import numpy as np
import pytest

from avtrack.core.types import Image
from avtrack.recordings.inputs import open_recording
from avtrack.rig.state import RigState
from avtrack.vision.detection.appearance import Appearances, torso_histograms
from avtrack.vision.detection.detector import Detector
from avtrack.vision.detection.head import Head
from avtrack.vision.detection.pose import PoseModel
from avtrack.vision.detection.settings import DetectorSettings
from avtrack.vision.detection.window import Window
from avtrack.vision.triangulation.triangulator import Triangulator, TriangulatorSettings


@pytest.fixture(scope="module")
def seq30(data, models):
    return open_recording(data / "av163" / "seq30-2p-1101")


def images(recording, cameras=None):
    return (event for event in recording.read(cameras) if isinstance(event, Image))


def clip(recording, camera, start, count):
    """Frames, each with the labelled mouths in it."""
    truth = recording.image_truth(camera)
    frames = islice((image for image in images(recording, [camera]) if image.time >= start), count)
    return [(image, truth.pixels[truth.in_view & (abs(truth.times - image.time) < 0.01)]) for image in frames]


@pytest.fixture(scope="module")
def facing(seq30):
    """Two people who face camera 3, with faces about 14 px wide."""
    return clip(seq30, "cam3", 27.1, 12)


def detect(frames, name="head"):
    detector = Detector(DetectorSettings(name=name))
    return [detector.push(image) for image, _ in frames]


def misses(heads, mouths):
    """The distance from each mouth to the nearest head's."""
    return np.linalg.norm(heads.points - mouths[:, None], axis=2).min(axis=1, initial=np.inf)


def warped(frames, scale, shift=lambda index: (0, 0), size=None):
    changed = []
    for index, (image, mouths) in enumerate(frames):
        matrix = np.column_stack([scale * np.eye(2), shift(index)])
        pixels = cv2.warpAffine(image.pixels, matrix, size or (round(360 * scale), round(288 * scale)))
        changed.append((replace(image, pixels=pixels), scale * mouths + shift(index)))
    return changed


@pytest.mark.parametrize("name", ["head", "face", "pose"])
def test_each_detector_finds_the_mouths_and_the_size_of_a_head(seq30, facing, name):
    truth, camera = seq30.truth(), seq30.rig.camera("cam3")
    for heads, (image, mouths) in zip(detect(facing[:4], name), facing, strict=False):
        assert len(heads) == 2
        assert misses(heads, mouths).max() < 5
        depths = camera.pose.apply_inverse(truth.positions[abs(truth.times - image.time) < 0.01])[:, 2]
        assert heads.boxes[:, 3].mean() == pytest.approx(
            0.22 * camera.lens.matrix[1, 1] / depths.mean(), rel=0.2
        )


@pytest.mark.parametrize("scale", [0.7, 5])
def test_faces_of_10_px_and_large_frames(facing, scale):
    frames = warped(facing, scale)
    assert misses(detect(frames)[-1], frames[-1][1]).max() < 5 * scale


@pytest.mark.parametrize("name", ["head", "face"])
def test_a_face_that_fills_a_webcams_frame(seq30, name):
    frames = clip(seq30, "cam3", 31.1, 4)
    scale, mouth = 10, frames[0][1][0]
    frames = warped(frames, scale, lambda _: (320, 330) - scale * mouth, (640, 480))
    heads = detect(frames, name)[-1]
    assert misses(heads, frames[-1][1][:1]) < 60
    assert heads.boxes[0, 3] > 300


def test_mono_frames(facing):
    frames = [(replace(i, pixels=i.pixels[:, :, 1:2].repeat(3, axis=2)), mouths) for i, mouths in facing]
    assert misses(detect(frames)[-1], frames[-1][1]).max() < 5


def test_a_camera_that_swings(facing):
    frames = warped(facing, 1, lambda index: (60 * np.sin(index / 3), 15 * np.cos(index)))
    for heads, (_, mouths) in zip(detect(frames), frames, strict=True):
        assert len(heads) == 2
        assert misses(heads, mouths).max() < 6


def test_covered_faces_are_found_from_the_pose(facing):
    frames = []
    for image, mouths in facing:
        pixels = image.pixels.copy()
        for u, v in mouths.round().astype(int):
            pixels[v - 14 : v + 6, u - 9 : u + 9] = (200, 170, 120)
        frames.append((replace(image, pixels=pixels), mouths))
    assert sum(map(len, detect(frames[-3:], "face"))) < 3
    assert misses(detect(frames)[-1], frames[-1][1]).max() < 8


def test_clear_faces_spare_the_costly_model(facing, monkeypatch):
    find, areas = PoseModel.find, []

    def counted(self, pixels, window):
        areas.append(window.width * window.height)
        return find(self, pixels, window)

    monkeypatch.setattr(PoseModel, "find", counted)
    detect(facing)
    assert 0 < sum(areas) < len(facing) * 256 * 224 / 6


def test_shedding_cuts_the_search_first_and_then_frames_and_keeps_known_people(seq30, monkeypatch):
    frames, crop, areas = clip(seq30, "cam3", 26.1, 50), Window.crop, []

    def counted(self, pixels):
        areas.append(self.width * self.height)
        return crop(self, pixels)

    monkeypatch.setattr(Window, "crop", counted)
    work, used = [], []
    for step in (0, 2, 3, 99):
        detector = Detector(DetectorSettings())
        detector.shedding = step
        areas.clear()
        found = [(detector.push(image), mouths) for image, mouths in frames if detector.wants(image.time)]
        assert np.mean([misses(heads, mouths).max() < 8 for heads, mouths in found]) > 0.85
        work.append(sum(areas))
        used.append(len(found))
    assert used[:2] == [50, 50]
    assert used[2:] == pytest.approx([25, 10], abs=1)
    assert work == sorted(work, reverse=True)
    assert work[1] < 0.8 * work[0]
    assert (detector.shedding, "5 frames" in detector.shed) == (Detector.MAX_SHEDDING, True)


def test_heads_go_when_their_people_do(seq30, facing):
    ((empty, _),) = clip(seq30, "cam3", 33.9, 1)
    after = [(replace(empty, time=facing[-1][0].time + 0.04 * step), None) for step in range(1, 15)]
    assert [len(heads) for heads in detect(facing + after)] == [2] * len(facing) + [0] * len(after)


def test_time_jumping_back_or_a_new_size_is_a_clean_start(facing):
    results = detect(facing * 2)
    for first, second in zip(results, results[len(facing) :], strict=False):
        np.testing.assert_array_equal(first.boxes, second.boxes)
    frames = facing[:5] + warped(facing[5:], 2)
    assert misses(detect(frames)[5], frames[5][1]).max() < 10


@pytest.mark.parametrize("shape", [(1, 1), (3, 500), (480, 640)])
@pytest.mark.parametrize("name", ["head", "face", "pose"])
def test_blank_and_noisy_frames_hold_nobody(models, name, shape):
    noise = np.random.default_rng(0).integers(0, 256, (*shape, 3), np.uint8)
    frames = [(Image(0.1 * step, "cam", noise * step), None) for step in (0, 1)]
    for heads in detect(frames, name):
        assert (heads.points.shape, heads.boxes.shape, len(heads.appearances)) == ((0, 2), (0, 4), 0)


def test_opening_the_face_model_does_not_import_all_of_onnx_and_leaves_it_usable(models):
    program = """
import sys
from avtrack.core.models import YUNET, find_model
from avtrack.vision.detection.face import FaceModel
FaceModel(find_model(YUNET))
assert "ml_dtypes" not in sys.modules
import onnx
assert onnx.load(str(find_model(YUNET))).graph.node
"""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, "-c", program], check=True, env=environment)


def triangulated(recording):
    """Each step's sources, with the positions of those that two or more cameras see."""
    detectors = {camera.name: Detector(DetectorSettings()) for camera in recording.rig.cameras}
    box = Triangulator(RigState(recording.rig), TriangulatorSettings())
    steps = [step for image in images(recording) for step in box.push(detectors[image.sensor].push(image))]
    for step in steps + box.flush():
        counts = np.bincount(np.concatenate([view.owners for view in step.views]), minlength=len(step))
        yield step, step.positions[counts > 1]


@pytest.mark.slow
def test_seq30_mouths_that_two_cameras_hold_are_triangulated_with_no_ghosts(seq30):
    truth, errors, ghosts = seq30.truth(), [], 0
    wanted = truth.scored & (truth.views >= 2)
    for step, matched in triangulated(seq30):
        rows = abs(truth.times - step.time) < 0.01
        distances = np.linalg.norm(matched - truth.positions[rows, None], axis=2)
        errors += [error for error in distances[wanted[rows]].min(axis=1, initial=9) if error < 0.3]
        ghosts += (distances.min(axis=0, initial=9) > 0.3).sum()
    assert len(errors) > 0.95 * wanted.sum()
    assert np.mean(errors) < 0.04
    assert ghosts <= 5


@pytest.mark.slow
def test_a_leaning_person_with_a_pixelated_face_is_held_in_four_hd_cameras(data, models):
    paths = [
        matched[matched[:, 0] > -2] for _, matched in triangulated(open_recording(data / "four-cameras"))
    ]
    assert [len(main) for main in paths] == [1] * 100
    ends = np.concatenate([paths[0], paths[-1]])
    assert np.linalg.norm(ends - [(-1.26, 0.0, 1.56), (-0.38, -0.09, 1.44)], axis=1).max() < 0.15


def test_a_kept_appearance_follows_its_head_and_is_soon_measured_again():
    def frame(left, right):
        return np.repeat(np.repeat(np.array([[left, right]], np.uint8), 100, 1), 100, 0)

    red, blue = (0, 0, 200), (200, 0, 0)
    heads = [Head(mouth=(u, 25), centre=(u, 20), size=20, mouth_std=1, score=1) for u in (50, 150)]
    appearances = Appearances()
    appearances.push(-1, frame(red, red), heads)
    first = appearances.push(0, frame(red, blue), heads)
    assert not (first[0] & first[1]).any()
    np.testing.assert_array_equal(appearances.push(0.04, frame(blue, red), heads[::-1]), first[::-1])
    # One has left, and that was only a moment ago, and then time has passed.
    for time, pixels in ((0.08, frame(blue, red)), (0.12, frame(red, blue)), (0.3, frame(blue, red))):
        wanted = torso_histograms(pixels, heads[:1])
        np.testing.assert_array_equal(appearances.push(time, pixels, heads[:1]), wanted)
