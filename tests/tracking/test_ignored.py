"""The rig's `ignore` boxes, on real video and real sound."""

from dataclasses import replace

import numpy as np
import pytest

from avtrack.pipeline.chain import track
from avtrack.rig.model import Volume
from clip_cases import Clip


@pytest.mark.parametrize("distance", [0.5, 1.0], ids=["behind it, as in a mirror", "on it"])
def test_a_real_face_in_a_box_is_nobody_and_its_neighbour_stays(data, models, distance):
    clip = Clip.read(data, "head-poses", end=2)
    heads = clip.heads()
    right, left = sorted(list(track(heads, clip.rig, {}))[-1].positions, key=lambda mouth: mouth[1])
    x = distance * right[0]
    rig = replace(clip.rig, ignore=(Volume(np.array([x, -1, 1]), np.array([x + 0.05, 0, 2.2])),))
    steps = list(track(heads, rig, {}))
    assert max(map(len, steps)) == 1
    np.testing.assert_allclose(steps[-1].positions, [left], atol=0.01)


def test_a_real_loudspeaker_in_a_box_is_nobody_and_the_other_is_still_heard(cases):
    rig, events = cases.detected("respeaker/2-sources-150cm")

    def azimuths(rig):
        positions = np.concatenate([step.positions for step in track(events, rig, {})])
        return np.degrees(np.arctan2(positions[:, 1], positions[:, 0])) % 360

    # The loudspeakers are at azimuths of 180° and 225°, and the first is 20° up.
    centre = 1.5 * np.array([-np.cos(0.35), 0, np.sin(0.35)])
    before, after = azimuths(rig), azimuths(replace(rig, ignore=(Volume(centre - 0.25, centre + 0.25),)))
    assert (abs(before - 180) < 15).sum() > 25
    assert not (abs(after - 180) < 15).any()
    assert (abs(after - 225) < 15).sum() > 0.8 * (abs(before - 225) < 15).sum() > 20
