import itertools

import numpy as np

from avtrack.tracking.components.id_association import IdAssociator


def test_lost_id_returns_within_reach_and_memory_only():
    identities = IdAssociator(itertools.count(1))

    def label(time, *places):
        return identities.label(time, np.array(places)[:, None], gate=0.5, speed=0.5, memory=5).tolist()

    assert label(0, 0.0, 10.0) == [1, 2]
    assert label(0.1, 10.1, 0.1) == [2, 1]
    assert label(3, 1.5, 20.0) == [1, 3]
    assert label(9, 1.5) == [4]
