import itertools

import numpy as np
import pytest

from avtrack.tracking.lmb.reidentification import Reidentifier
from avtrack.tracking.lmb.settings import LmbSettings
from avtrack.tracking.lmb.state import LmbState


def track_at(time, x):
    return LmbState.newborn(time, np.array([[x, 0, 1.6]]), 1e-3 * np.eye(3)[None], sensors=1)


@pytest.mark.parametrize(("room_area", "expected"), [(30, 2), (3000, 1)])
def test_a_nearby_arrival_is_more_likely_the_lost_person_in_a_larger_room(room_area, expected):
    lost = track_at(0.0, 0)
    lost.labels[:] = 1
    nobody = lost[np.zeros(0, int)]
    reidentifier = Reidentifier(itertools.count(2), nobody)
    reidentifier.remember(lost)
    found = reidentifier.identify(track_at(2.0, 3), nobody, 2.0, LmbSettings(room_area=room_area))
    assert found.labels.tolist() == [expected]
