import numpy as np

from avtrack.tracking.components.resampling import systematic_resample


def test_resampling_keeps_each_particle_in_proportion_to_its_weight():
    kept = systematic_resample(np.array([0.0, 3.0, 1.0, 0.0, 6.0]), 1000, np.random.default_rng(0))
    assert np.bincount(kept).tolist() == [0, 300, 100, 0, 600]
