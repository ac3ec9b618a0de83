import numpy as np

from avtrack.tracking.components.appearance import appearance_evidence, signatures

BLUE, RED = np.array([230, 25, 0]), np.array([0, 25, 230])


def evidence(known, seen):
    return appearance_evidence(20 * signatures(known), signatures(seen))


def test_whole_chests_say_who_is_who():
    assert evidence(BLUE, BLUE) > 2
    assert evidence(BLUE, RED) < -2


def test_an_unknown_look_says_nothing():
    assert evidence(BLUE, 0 * RED) == evidence(0 * BLUE, RED) == 0


def test_a_collar_is_compared_with_collars_and_not_with_a_whole_chest():
    assert evidence(BLUE, RED // 4) == 0
    assert evidence(BLUE // 4, RED // 4) < -2
