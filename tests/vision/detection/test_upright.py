"""Rolled cameras, on real video. Nobody in store-aisle shows a clear face, so there the pose must do it."""

from itertools import islice

import cv2
import numpy as np
import pytest

from avtrack.pipeline.chain import detect, track
from avtrack.pipeline.workers import with_heads
from avtrack.recordings.inputs import open_recording
from avtrack.rig.frames import Transform
from avtrack.rig.pose import Pose
from clip_cases import Clip, offsets


@pytest.fixture(scope="module")
def aisle(data, models):
    return Clip.read(data, "store-aisle", end=0.6)


@pytest.fixture(scope="module")
def faces(data, models):
    return Clip.read(data, "head-poses", end=0.6)


def assert_same_tracks(steps, upright, metres=0.001):
    assert len(upright[-1]) == 2
    assert [len(step) for step in steps] == [len(step) for step in upright]
    assert np.abs(offsets(steps, upright)[0]).max() < metres


@pytest.mark.parametrize("quarters", [1, 2, 3])
def test_a_camera_rolled_as_its_pose_says_gives_the_same_tracks(aisle, quarters, caplog):
    assert_same_tracks(aisle.rolled(quarters).steps(), aisle.steps())
    assert not caplog.records


def test_a_camera_rolled_by_45_degrees_gives_nearly_the_same_tracks(faces):
    turn = cv2.getRotationMatrix2D((239.5, 134.5), 45, 1)
    turn[1, 2] += 105
    turned = faces.painted(
        lambda pixels: cv2.warpAffine(pixels, turn, (480, 480)),
        pose=faces.camera.pose @ Pose.from_rpy([0, 0, 0], [0, 0, np.pi / 4]),
    )
    assert_same_tracks(turned.steps(), faces.steps(), 0.1)


@pytest.mark.parametrize("workers", [0, 1])
def test_a_recordings_transforms_give_the_roll(aisle, workers):
    hung = aisle.rolled(2)
    by_tf = hung.with_camera(pose=None, frame="optical")
    events = [Transform(0.0, by_tf.rig.frame, "optical", hung.camera.pose, static=True), *by_tf.images]
    steps = list(track(with_heads(events, by_tf.rig, {}, workers), by_tf.rig, {}))
    assert_same_tracks(steps, aisle.steps())


@pytest.mark.parametrize("quarters", [1, 2])
@pytest.mark.parametrize("name", ["head", "face"])
def test_faces_overrule_a_pose_that_says_upright_with_a_warning(faces, name, quarters, caplog):
    settings = {"detector.name": name}
    turned = faces.rolled(quarters)
    misstated = turned.with_camera(pose=faces.camera.pose).heads(settings)
    (warning,) = caplog.messages
    assert f"turned by {90 * quarters}°" in warning
    for heads, wanted in zip(misstated, turned.heads(settings), strict=True):
        assert len(heads) == 2
        np.testing.assert_allclose(np.sort(heads.points, 0), np.sort(wanted.points, 0), atol=0.01)


def test_a_frame_with_no_pose_is_turned_by_its_faces_in_silence(faces, caplog):
    unposed = faces.rolled(2).with_camera(pose=None)
    assert {len(heads) for heads in unposed.heads()} == {2}
    assert not caplog.records


def test_real_sideways_cameras_in_a_frame_that_is_not_z_up_find_their_person(data, models):
    folder = data / "sideways-cameras"
    recording = open_recording(folder, folder / "camera_array.toml")
    images = islice(recording.read(), 4 * 12)
    last = {heads.sensor: heads for heads in detect(images, recording.rig, {})}
    assert [len(heads) for heads in last.values()] == [1] * 4
