import tracemalloc
from collections import deque
from dataclasses import replace

import numpy as np
import pytest

from avtrack.core.types import HeadDetections
from avtrack.recordings.truth import read_truth
from avtrack.rig.file import load_rig
from avtrack.rig.frames import Transform
from avtrack.rig.state import RigState
from avtrack.simulation import (
    DetectionErrors,
    SimulatedRecording,
    load_scene,
    random_scene,
    simulate_heads,
)
from scene_builders import CAMERA, simulated, standing

EYE = f"rig: {{cameras: [{{{CAMERA}}}]}}\n"
FLAWLESS = "detections: {head_miss: 0, head_clutter: 0, source_miss: 0, source_clutter: 0}\n"
NO_CLUTTER = DetectionErrors(head_clutter=0, source_clutter=0)


def test_heads_scatter_about_the_pinhole_projection_as_they_say(tmp_path):
    frames = list(simulated(tmp_path, EYE + FLAWLESS + standing((2, 1, 1.75)), 40, True).read())
    errors = np.concatenate([(heads.points - [79.5, 99.5]) / heads.deviations for heads in frames])
    assert errors.mean(axis=0) == pytest.approx([0, 0], abs=0.12)
    assert errors.std(axis=0) == pytest.approx([1, 1], abs=0.08)
    assert np.mean([heads.boxes[0, 3] for heads in frames]) == pytest.approx(160 * 0.22 / 2, rel=0.2)


def test_misses_and_clutter_come_at_the_stated_rates(tmp_path):
    def heads_a_frame(text):
        return np.mean([len(heads) for heads in simulated(tmp_path, EYE + text, 200, True).read()])

    one = standing((2, 0, 1.5))
    assert heads_a_frame("detections: {head_miss: 0.3, head_clutter: 0}\n" + one) == pytest.approx(
        0.7, abs=0.05
    )
    assert heads_a_frame("detections: {head_clutter: 2}") == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    ("text", "seen"),
    [
        (standing((4, 0, 1.5), (2, 0.5, 1.5)), 2),
        (standing((4, 0, 1.5), (2, 0, 1.5)), 1),
        (standing((4, 0, 1.5), (2, 0.15, 1.8)), 1),
        (standing((4, 0, 1.5), (2, 0, 1.2)), 2),
        (standing((-0.8, 0, 1.5), (1, 2, 1.5)), 0),
        (standing((4, 0, 1.5), (1, 0.5, 1.5)) + "obstacles: [{min: [2, -2], max: [2.1, 2]}]", 1),
    ],
    ids=["apart", "behind a head", "behind a torso", "above a child", "out of view", "behind a wall"],
)
def test_only_heads_in_plain_view_are_detected(tmp_path, text, seen):
    assert {len(heads) for heads in simulated(tmp_path, EYE + FLAWLESS + text, 1, True).read()} == {seen}


def test_appearance_tells_people_apart_in_spite_of_noise(tmp_path):
    frames = simulated(tmp_path, EYE + FLAWLESS + standing((3, 1, 1.5), (3, -1, 1.5)), 4, True).read()
    looks = np.sqrt(np.array([heads.appearances[np.argsort(heads.points[:, 0])] for heads in frames]) / 255)
    same, other = ((looks[1:, 0] * looks[:-1, person]).sum(axis=1).mean() for person in (0, 1))
    assert other + 0.1 < same < 0.995


@pytest.mark.parametrize(("microphones", "ranged", "freedom"), [(16, True, 3), (4, False, 2)])
def test_sound_sources_have_honest_covariances(microphones, ranged, freedom):
    scene = replace(random_scene(1, 1, 300, cameras=0, microphones=microphones), errors=NO_CLUTTER)
    recording = SimulatedRecording(scene, 1, detections=True)
    truth, pose, squared = recording.truth(), recording.rig.arrays[0].pose, []
    for sources in filter(len, recording.read()):
        true = pose.apply_inverse(truth.positions[abs(truth.times - sources.time).argmin()])
        error = sources.positions[0] - (true if ranged else 2 * true / np.linalg.norm(true))
        squared.append(error @ np.linalg.solve(sources.covariances[0], error))
        assert sources.ranged[0] == ranged
    assert np.mean(squared) == pytest.approx(freedom, rel=0.15)
    assert len(squared) / 3000 == pytest.approx(0.75 * truth.speaking.mean(), abs=0.03)


def test_a_turning_robots_heads_agree_with_its_transforms():
    recording = SimulatedRecording(replace(load_scene("robot"), errors=NO_CLUTTER), detections=True)
    rig_state, truth, errors = RigState(recording.rig), recording.truth(), []
    for event in recording.read():
        if isinstance(event, Transform):
            rig_state.update(event)
        elif isinstance(event, HeadDetections) and len(event):
            rays = rig_state.lens("head").rays(event.points)
            point = rig_state.pose("head", event.time).apply(rays[0] * event.depths[0] / rays[0, 2])
            errors.append(np.linalg.norm(truth.positions[truth.times == event.time] - point, axis=1).min())
    assert len(errors) > 100
    assert max(errors) < 0.25


def test_a_dropout_is_silence_and_not_empty_frames(tmp_path):
    text = f"rig: {{cameras: [{{{CAMERA}, frame_rate: 10, dropouts: [[0.25, 0.75]]}}]}}"
    assert [heads.time for heads in simulated(tmp_path, text, 1, True).read()] == [0, 0.1, 0.2, 0.8, 0.9]


def test_a_seed_settles_each_sensor_whichever_others_are_read():
    def points(seed, sensors):
        events = list(SimulatedRecording(random_scene(0, 3, 3), seed, detections=True).read(sensors))
        assert (np.diff([event.time for event in events]) >= 0).all()
        return [event.points.tolist() for event in events if event.sensor == "cam2"]

    assert points(1, None) == points(1, ["cam2"]) != points(2, ["cam2"])


def test_reading_takes_little_more_memory_for_a_longer_scene():
    def peak(duration):
        recording = SimulatedRecording(random_scene(0, 20, duration, cameras=1), detections=True)
        tracemalloc.start()
        deque(recording.read(), maxlen=0)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(80) < 1.5 * peak(8)


def test_heads_along_real_paths_come_from_scored_rows_only(data):
    rig, truth = (
        load_rig(data / "av163-rig/rig.yaml"),
        read_truth(data / "av163-labels/seq45-3p-1111/truth.csv"),
    )
    frames = list(simulate_heads(rig, truth, 0, NO_CLUTTER))
    assert len(frames) == 3 * len(np.unique(truth.times))
    assert 1.5 < sum(map(len, frames)) / truth.scored.sum() < 2.7
    for heads in filter(len, frames[::7]):
        camera = rig.camera(heads.sensor)
        true = camera.lens.project(
            camera.pose.apply_inverse(truth.positions[(truth.times == heads.time) & truth.scored])
        )
        assert (
            np.nanmin(np.linalg.norm(heads.points[:, None] - true, axis=2), axis=1) < 5 * heads.deviations
        ).all()
