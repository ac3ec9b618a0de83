import numpy as np
import pytest

from avtrack.audio.separation.mvdr import FEW, Mvdr


@pytest.mark.parametrize("count", [FEW, FEW + 1])
def test_a_beam_passes_its_source_unchanged_and_cancels_what_it_learnt(count):
    random = np.random.default_rng(0)
    steering = np.exp(2j * np.pi * random.random((4, count))).astype(np.complex64)
    other = np.exp(2j * np.pi * random.random(count)).astype(np.complex64)
    mvdr = Mvdr(4, count)
    mvdr.learn(other[:, None] * random.normal(0, 10, (4, 1, 20)).astype("f"), np.ones((20, 4), "f"), 1)
    weights = mvdr.weights(steering).conj()
    assert (weights * steering).sum(axis=1) == pytest.approx(1, abs=1e-3)
    assert np.abs(weights @ other).max() < 1e-3
