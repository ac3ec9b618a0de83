import numpy as np
import pytest

from avtrack.tracking.components.phd import cluster


def test_clustering_finds_a_faint_target_beside_a_strong_one_from_repeated_seeds():
    points = 0.04 * np.random.default_rng(0).standard_normal((200, 3))
    points[100:, 0] += 1
    weights = np.repeat([0.014, 0.003], 100)
    seeds = np.array([[0.1, 0, 0], [0.1, 0, 0], [-0.1, 0, 0], [0.9, 0.1, 0], [5, 5, 5]])
    assert cluster(points, weights, seeds, 0.3) @ weights == pytest.approx([1.4, 0.3])
