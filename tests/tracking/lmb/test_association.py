import itertools

import numpy as np
import pytest

from avtrack.tracking.lmb.association import propagate_beliefs


def test_beliefs_equal_the_enumerated_marginals_where_pairs_form_no_loop():
    pairs, odds = [(0, 0), (1, 0), (1, 1), (2, 1)], np.array([5.0, 2.0, 0.7, 3.0])
    total, unused = 0.0, np.zeros(2)
    for chosen in itertools.product([False, True], repeat=4):
        tracks, measurements = ([pair[side] for pair in itertools.compress(pairs, chosen)] for side in (0, 1))
        if len(set(tracks)) == len(set(measurements)) == len(tracks):
            weight = odds[list(chosen)].prod()
            total += weight
            unused += weight * ~np.isin([0, 1], measurements)
    assert propagate_beliefs(*np.array(pairs).T, odds, 2)[1] == pytest.approx(unused / total, rel=0.01)
