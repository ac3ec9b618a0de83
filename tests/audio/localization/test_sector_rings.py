"""Yılmaz's figure 4.2: an azimuth at each of two rings, and their crossing."""

import numpy as np
import pytest

from avtrack.pipeline.chain import detect
from avtrack.recordings.inputs import open_recording
from avtrack.rig.pose import Pose
from avtrack.rig.subarrays import subarrays
from avtrack.tracking.components.image_plane.directions import (
    assign_bearings,
    bearings_of,
    crossing,
    ray_origins,
)
from sound_scenes import LINE, RING, TWO_RINGS, array_of, locate, strongest, talker, toward


@pytest.mark.parametrize(("microphones", "sizes"), [(TWO_RINGS, [8, 8]), (RING, [8]), (10 * LINE, [4])])
def test_only_groups_that_each_give_an_azimuth_are_rings(microphones, sizes):
    assert [len(ring) for ring in subarrays(microphones)] == sizes


def test_each_ring_gives_a_bearing_from_its_own_centre_and_they_cross_at_the_talker():
    place, pose = np.array([1.2, 0.7, 0.6]), Pose.from_rpy([1, 2, 0.8], [0, 0, 1.0])
    array = array_of(TWO_RINGS, pose)
    blocks = locate(array, talker(TWO_RINGS, place), method="sector-rings")
    (own,) = assign_bearings(bearings_of(blocks, ray_origins(array), pose), [pose.apply(place)])
    origins = [bearing.origin for bearing in sorted(own, key=lambda bearing: bearing.ring)]
    assert np.array(origins) == pytest.approx(pose.apply(np.array([[0, 0.4, 0], [0, -0.4, 0]])))
    assert crossing(own) == pytest.approx(pose.apply(place)[:2], abs=0.05)


def test_one_ring_gives_what_sector_gives():
    samples = talker(RING, toward(40))
    ours, theirs = (strongest(locate(array_of(RING), samples, method=m)) for m in ("sector-rings", "sector"))
    assert len(ours)
    assert ours == pytest.approx(theirs, abs=0.05)


def test_a_dead_ring_leaves_the_other():
    samples = talker(TWO_RINGS, [1.2, 0.7, 0.6])
    samples[:, :8] = 0
    array = array_of(TWO_RINGS)
    bearings = bearings_of(locate(array, samples, method="sector-rings"), ray_origins(array), Pose())
    assert {bearing.ring for bearing in bearings} == {2}


def test_the_published_form_crosses_the_real_rings_where_all_16_microphones_put_the_talker(data):
    recording = open_recording(data / "av163/seq11-1p-0100")
    audio = [chunk for chunk in recording.read() if 22 < chunk.time < 27]
    published = {"tracker.method": "av-pf-3d", "tracker.form": "published"}
    rings, whole = (list(detect(audio, recording.rig, s)) for s in (published, {"tracker.method": "iphd"}))
    origins, apart = ray_origins(recording.rig.arrays[0]), []
    for block, reference in zip(rings, whole, strict=True):
        bearings = bearings_of([block], origins, Pose())
        if len(reference) and sorted(bearing.ring for bearing in bearings) == [1, 2]:
            point = crossing(bearings)
            apart.append(np.inf if point is None else np.linalg.norm(point - reference.positions[0, :2]))
    assert len(apart) > len(rings) / 3
    assert np.median(apart) < 0.2
