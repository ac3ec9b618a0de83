"""The default detector on real clips of other rooms, whose people are model-labelled."""

import heapq
from dataclasses import replace

import cv2
import numpy as np
import pytest

from avtrack.core.types import UNOBSERVED_RANGE, UNOBSERVED_RANGE_STD, Measurements
from avtrack.pipeline.chain import track
from avtrack.recordings.inputs import open_recording
from avtrack.rig.file import parse_rig
from avtrack.rig.model import ray_covariances
from avtrack.vision.detection.face import FaceModel
from avtrack.vision.detection.pose import PoseModel
from clip_cases import THIRD_SHOPPER, Clip, first_time, nees, offsets

pytestmark = pytest.mark.usefixtures("models")


@pytest.mark.slow
def test_bottles_and_a_hand_are_nobody(data):
    recording = open_recording(data / "clips" / "bottles")
    steps = list(track(recording.read(), recording.rig, {}))
    assert steps[-1].time > 39
    assert not any(map(len, steps))


@pytest.mark.parametrize("seed", [0, 1])
def test_someone_seen_from_behind_in_front_of_another_is_found_soon(data, seed):
    clip = Clip.read(data, "store-aisle", end=3.2).varied(seed)
    heads = clip.heads()
    steps = list(track(heads, clip.rig, {}))
    assert -0.5 < first_time(heads, 3) - THIRD_SHOPPER < 0.5
    assert first_time(steps, 3) - THIRD_SHOPPER < 0.75
    assert steps[-1].ids.tolist() == [1, 2, 3]


def test_the_models_get_no_more_pixels_from_a_large_frame(data, monkeypatch):
    areas = []
    for model in (FaceModel, PoseModel):

        def counted(self, pixels, window, *threshold, find=model.find):
            areas[-1] += window.width * window.height
            return find(self, pixels, window, *threshold)

        monkeypatch.setattr(model, "find", counted)
    clip = Clip.read(data, "head-poses", end=1.5)
    for size in ((360, 288), (1350, 1080)):
        areas.append(0)
        assert len(clip.painted(lambda pixels, size=size: cv2.resize(pixels, size)).heads()[-1]) == 2
    assert areas[1] < 1.1 * areas[0]


@pytest.fixture(scope="module")
def reader(data, models):
    """The tracks of a man who stands and reads, and the rig and heads of a view that ends at his back."""
    clip = Clip.read(data, "one-by-one", 26, 31)
    low = clip.below(130)
    return clip.steps()[10:], low.rig, low.heads()


def test_a_body_whose_head_is_above_the_frame_has_a_track_with_an_honest_covariance(reader):
    whole, rig, heads = reader
    assert all(found.points[:, 1].max() < -40 for found in heads)
    steps = list(track(heads, rig, {}))
    assert {tuple(step.ids) for step in steps[10:]} == {(1,)}
    errors, covariances = offsets(steps, whole)
    assert np.linalg.norm(errors, axis=1).mean() < 0.6
    assert 0.2 < nees(errors, covariances).mean() < 2


def test_a_voice_joins_a_body_whose_head_is_above_the_frame(reader):
    """The voice is simulated as directions, to the mouth that the whole frame shows."""
    whole, rig, heads = reader
    (array,) = parse_rig("arrays: [{name: puck, position: [0, 0, 1.5], preset: respeaker_usb}]", "").arrays
    random, sounds = np.random.default_rng(0), []
    for step in whole:
        offset = step.positions - array.pose.position
        offset = UNOBSERVED_RANGE * (offset / np.linalg.norm(offset) + random.normal(0, 0.03, 3))
        spread = ray_covariances(offset, np.array([UNOBSERVED_RANGE_STD]), np.array([0.1]))
        sounds.append(Measurements(step.time, "puck", offset, spread, np.array([0.9])))
    events = heapq.merge(heads, sounds, key=lambda event: event.time)
    steps = list(track(events, replace(rig, arrays=(array,)), {}))[20:]
    assert {tuple(step.ids) for step in steps} == {(1,)}
    assert np.mean([step.speaking[0] for step in steps]) > 0.8
