import itertools

import numpy as np
import pytest
from scipy.linalg import expm

from avtrack.core.types import Measurements, Tracks
from avtrack.rig.approximate import looking_at, pinhole
from avtrack.rig.model import MicrophoneArray, Rig
from avtrack.rig.pose import Pose
from avtrack.rig.state import RigState
from avtrack.tracking.components.id_association import IdAssociator
from avtrack.tracking.components.motion import Motion
from avtrack.tracking.components.phd import cluster
from avtrack.tracking.components.resampling import systematic_resample
from avtrack.tracking.components.scan import Scan
from avtrack.tracking.components.smoothing import smooth
from avtrack.tracking.lmb.association import propagate_beliefs
from avtrack.tracking.lmb.visibility import in_view, unoccluded


def test_motion_matches_van_loans_discretisation():
    drift, density = np.array([[0, 1], [0, -1 / 2.5]]), np.diag([0, 0.7])
    block = expm(0.3 * np.block([[-drift, density], [np.zeros((2, 2)), drift.T]]))
    transition, noise = Motion((0.7, 0.1), (2.5, 1.0)).over(0.3)
    assert transition[::3, ::3] == pytest.approx(block[2:, 2:].T)
    assert noise[::3, ::3] == pytest.approx(block[2:, 2:].T @ block[:2, 2:])


def test_beliefs_equal_the_enumerated_marginals_where_pairs_form_no_loop():
    pairs, odds = [(0, 0), (1, 0), (1, 1), (2, 1)], np.array([5.0, 2.0, 0.7, 3.0])
    total, unused = 0.0, np.zeros(2)
    for chosen in itertools.product([False, True], repeat=4):
        tracks, sources = ([pair[side] for pair in itertools.compress(pairs, chosen)] for side in (0, 1))
        if len(set(tracks)) == len(set(sources)) == len(tracks):
            weight = odds[list(chosen)].prod()
            total += weight
            unused += weight * ~np.isin([0, 1], sources)
    assert propagate_beliefs(*np.array(pairs).T, odds, 2)[1] == pytest.approx(unused / total, rel=0.01)


def test_resampling_keeps_each_particle_in_proportion_to_its_weight():
    kept = systematic_resample(np.array([0.0, 3.0, 1.0, 0.0, 6.0]), 1000, np.random.default_rng(0))
    assert np.bincount(kept).tolist() == [0, 300, 100, 0, 600]


def test_clustering_finds_a_faint_target_beside_a_strong_one_from_repeated_seeds():
    points = 0.04 * np.random.default_rng(0).standard_normal((200, 3))
    points[100:, 0] += 1
    weights = np.repeat([0.014, 0.003], 100)
    seeds = np.array([[0.1, 0, 0], [0.1, 0, 0], [-0.1, 0, 0], [0.9, 0.1, 0], [5, 5, 5]])
    assert cluster(points, weights, seeds, 0.3) @ weights == pytest.approx([1.4, 0.3])


def test_lost_id_returns_within_reach_and_memory_only():
    identities = IdAssociator(itertools.count(1))

    def label(time, *places):
        return identities.label(time, np.array(places)[:, None], gate=0.5, speed=0.5, memory=5).tolist()

    assert label(0, 0.0, 10.0) == [1, 2]
    assert label(0.1, 10.1, 0.1) == [2, 1]
    assert label(3, 1.5, 20.0) == [1, 3]
    assert label(9, 1.5) == [4]


@pytest.mark.parametrize("flatness", [(1, 1, 1), (1, 1, 0)])
def test_scans_derivatives_match_finite_differences(flatness):
    random = np.random.default_rng(1)
    pose = Pose.from_rpy(np.array([1.0, 2, 0.5]), np.array([0.3, -0.2, 2.0]))
    array = MicrophoneArray(
        name="a", frame="a", pose=pose, microphones=0.1 * random.random((6, 3)) * flatness
    )
    places, roots = random.normal(0, 2, (20, 3)), random.normal(0, 0.2, (20, 3, 3))
    sources = Measurements(0, "a", places, roots @ roots.transpose(0, 2, 1), np.ones(20))
    scan, index = Scan.of_array(sources, RigState(Rig(arrays=(array,)))), np.arange(20)
    assert scan.linearise(pose.apply(places), index)[0] == pytest.approx(0, abs=1e-6)
    points = pose.apply(places) + random.normal(0, 0.5, (20, 3))
    coordinates, slopes = scan.linearise(points, index)
    for axis, nudge in enumerate(1e-6 * np.eye(3)):
        assert (scan.linearise(points + nudge, index)[0] - coordinates) / 1e-6 == pytest.approx(
            slopes[..., axis], abs=1e-3
        )


def test_only_heads_inside_the_field_of_view_are_in_view():
    pose = looking_at(np.zeros(3), np.array([1.0, 0, 0]))
    heads = np.array([[[3, 0, 0], [3, 2.5, 0], [3, 3.5, 0], [3, 0, 2.7], [3, 0, -2.7], [-3, 0, 0]]], float)
    seen = in_view([pinhole(640, 480, np.pi / 2)], [pose], heads, np.full((1, 6), 0.02))
    assert seen[0] == pytest.approx([1, 1, 0, 0, 0, 0], abs=0.01)


def test_a_nearer_person_hides_one_behind_unless_the_camera_looks_over_them():
    heads = np.array([[2, 0, 1.6], [4, 0, 1.6], [4, 2, 1.6]])
    cameras = np.array([[0, 0, 1.6], [0, 0, 3.0]])
    clear = unoccluded(heads - cameras[:, None], np.full((2, 3), 0.01), np.ones(3))
    assert clear == pytest.approx(np.array([[1, 0, 1], [1, 1, 1]]), abs=0.02)


def test_smoothing_joins_fragments_and_fills_the_gap_but_keeps_strangers_apart():
    def step(time, label, y=0.0):
        if not label:
            return Tracks(time)
        motion = np.array([[time, y, 1.6]]), np.array([[1.0, 0, 0]])
        return Tracks(time, np.array([label]), *motion, 1e-3 * np.eye(3)[None], np.ones(1), np.zeros(1))

    labels = [1] * 25 + [0] * 12 + [2] * 25 + [0] * 5 + [3] * 10
    steps = list(
        smooth(step(0.04 * index, label, y=3.0 * (label == 3)) for index, label in enumerate(labels))
    )
    assert [entry.ids.tolist() for entry in steps] == [[1]] * 62 + [[]] * 5 + [[3]] * 10
    assert steps[31].positions[0] == pytest.approx([0.04 * 31, 0, 1.6], abs=0.05)


def test_smoothing_does_not_string_two_flickers_into_a_person():
    echo = np.array([7]), np.ones((1, 3)), np.zeros((1, 3)), 1e-3 * np.eye(3)[None], np.ones(1), np.ones(1)
    heard = [True] * 4 + [False] * 50 + [True] * 4
    steps = smooth(Tracks(0.04 * index, *(echo if on else ())) for index, on in enumerate(heard))
    assert [bool(len(step)) for step in steps] == heard
