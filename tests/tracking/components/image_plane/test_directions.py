import numpy as np
import pytest

import painted_people as painted
from avtrack.recordings.azimuths import azimuth_sources
from avtrack.rig.pose import Pose
from avtrack.tracking.components.image_plane.directions import (
    DirectionLine,
    assign_bearings,
    bearings_of,
    crossing,
    movements,
)
from avtrack.tracking.components.image_plane.frame import Bearing, View

FRONT = painted.RIG.camera("front")
VIEW = View("front", np.zeros((288, 360, 3), np.uint8), None, FRONT.lens, FRONT.pose)


def bearing(origin, target, name="a"):
    x, y = np.subtract(target, origin)[:2]
    return Bearing(name, np.array(origin, float), np.arctan2(y, x))


def test_one_talker_s_blocks_make_one_bearing_even_across_180_degrees():
    array = painted.RIG.array("near")
    blocks = [azimuth_sources(0, array, np.radians(degrees)) for degrees in ([178, 40], [-178])]
    turned = Pose.from_rpy(np.array([1, 2, 3]), np.radians([0, 0, 90]))
    found = bearings_of(blocks, np.zeros(3), turned)
    assert np.array([one.direction for one in found]) == pytest.approx(
        np.array([[0, -1], [-0.643, 0.766]]), abs=1e-3
    )


def test_bearings_cross_at_the_talker_unless_they_are_parallel_or_part():
    first, second, talker = [0, 0.4, 0], [0, -0.4, 0], [2, 1, 0.7]
    assert crossing([bearing(first, talker), bearing(second, talker)]) == pytest.approx(talker[:2])
    assert crossing([bearing(first, [0, 3, 0]), bearing(second, [0, 3, 0])]) is None
    assert crossing([bearing(first, [1, 1, 0]), bearing(second, [1, -1, 0])]) is None
    assert crossing([bearing(first, talker)]) is None


def test_a_bearing_goes_to_the_nearest_person_only():
    heard = bearing([0, 0, 0], [2, 0.1, 0])
    positions = [np.array([2, 0.5, 1]), np.array([3, 0, 1]), None]
    assert assign_bearings([heard, bearing([0, 0, 0], [-1, 0, 0])], positions) == [[], [heard], []]


def test_a_line_runs_from_the_array_through_the_talker():
    table, talker = [2, 0.6, 0.8], np.array([3, -0.5, 1.6])
    line = DirectionLine.of(VIEW, bearing(table, talker), talker)
    ends = np.array([painted.seen("front", point)[0] for point in (table, talker)])
    assert line.offsets(ends) == pytest.approx(np.zeros((2, 2)), abs=1e-6)


def test_an_array_beside_the_camera_gives_an_upright_line():
    talker = np.array([3, 0.5, 1.5])
    assert abs(DirectionLine.of(VIEW, bearing([0, 0.05, 1.5], talker), talker).along[1]) > 0.99


def test_the_farthest_particle_moves_most():
    assert movements(np.array([[1.0, 0], [-3, 0]])) == pytest.approx(np.array([[1 / 4, 0], [-9 / 4, 0]]))
