from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from avtrack.simulation import Person, SimulatedRecording, random_scene
from scene_builders import CAMERA, simulated


def instants(truth):
    return np.split(np.arange(len(truth.times)), np.flatnonzero(np.diff(truth.times)) + 1)


@pytest.mark.parametrize(("seed", "people"), [(0, 3), (3, 6), (4, 20)])
def test_wanderers_walk_and_stop_smoothly_and_keep_apart(seed, people):
    truth = SimulatedRecording(random_scene(seed, people, 60), seed).truth()
    assert min(pdist(truth.positions[rows, :2]).min(initial=9) for rows in instants(truth)) > 0.4
    for person in range(1, people + 1):
        times, places = truth.times[truth.ids == person], truth.positions[truth.ids == person]
        unbroken = np.diff(times) < 0.05
        speeds = np.linalg.norm(np.diff(places, axis=0), axis=1)[unbroken] / 0.04
        accelerations = (
            np.linalg.norm(np.diff(places, 2, axis=0), axis=1)[unbroken[1:] & unbroken[:-1]] / 0.04**2
        )
        assert speeds.min() < 0.15
        assert 0.4 < speeds.max() < 2.2
        assert np.percentile(accelerations, 99) < 4
    assert np.ptp(truth.positions[instants(truth)[0], 2]) > 0.03


def test_a_wanderer_leaves_by_the_door_and_returns_and_never_enters_a_pillar(tmp_path):
    text = (
        "door: [6, 0]\nobstacles: [{min: [2, -1], max: [3, 1]}]\npeople: [{present: [[0, 30], [45, 90]]}]\n"
    )
    truth = simulated(tmp_path, text + f"rig: {{cameras: [{{{CAMERA}}}]}}", 80).truth()
    (gap,) = np.flatnonzero(np.diff(truth.times) > 1)
    assert truth.times[gap] == pytest.approx(30, abs=6)
    assert truth.times[gap + 1] == pytest.approx(45, abs=0.3)
    assert np.linalg.norm(truth.positions[gap : gap + 2, :2] - [6, 0], axis=1).max() < 1
    assert not (abs(truth.positions[:, :2] - [2.5, 0]) < [0.6, 1.1]).all(axis=1).any()


def test_a_scripted_person_keeps_to_the_path_and_speaks_only_while_present(tmp_path):
    text = "people: [{height: 1.6, path: [[0, 1, 0], [4, 5, 2]], present: [[1, 3]], speech: [[0, 2]]}]\n"
    truth = simulated(tmp_path, text + f"rig: {{cameras: [{{{CAMERA}}}]}}", 4).truth()
    assert truth.times == pytest.approx(np.arange(25, 75) / 25)
    assert truth.positions == pytest.approx(
        np.outer(truth.times, [1, 0.5, 0]) + np.array([1, 0, 1.6]), abs=1e-4
    )
    assert (truth.speaking == (truth.times < 2)).all()


def test_a_conversation_has_turns_for_everyone_with_pauses_and_some_overlap():
    truth = SimulatedRecording(replace(random_scene(0, 3, 300), people=(Person(),) * 3)).truth()
    speaking = truth.speaking.reshape(-1, 3)
    silence, alone, overlap = np.bincount(speaking.sum(axis=1))[:3] / len(speaking)
    assert 0.1 < silence < 0.4
    assert alone > 0.6
    assert 0.002 < overlap < 0.1
    assert speaking.mean(axis=0).min() > 0.15


def test_random_scenes_differ_in_room_rig_and_world_frame():
    recordings = [SimulatedRecording(random_scene(seed, 1, 1), seed) for seed in range(12)]
    assert {len(recording.rig.cameras) for recording in recordings} == {2, 3, 4}
    assert {len(recording.rig.arrays[0].microphones) for recording in recordings} == {4, 8, 16}
    assert np.ptp([recording.truth().positions[0] for recording in recordings], axis=0).min() > 1
    assert all(recording.rig.volume.contains(recording.truth().positions).all() for recording in recordings)
