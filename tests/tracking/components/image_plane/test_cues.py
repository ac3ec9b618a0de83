"""The colour likelihood, and the directions of arrival."""

import cv2
import numpy as np
import pytest

import painted_people as painted
from avtrack.recordings.azimuths import azimuth_sources
from avtrack.rig.pose import Pose
from avtrack.tracking.components.image_plane.colour import PALETTES, SAMPLES, Template, histograms
from avtrack.tracking.components.image_plane.directions import (
    DirectionLine,
    bearings_of,
    crossing,
    movements,
    share_out,
)
from avtrack.tracking.components.image_plane.frame import Bearing, View

FRONT = painted.RIG.camera("front")
VIEW = View("front", np.zeros((288, 360, 3), np.uint8), None, FRONT.lens, FRONT.pose)


def bearing(origin, target, name="a"):
    x, y = np.subtract(target, origin)[:2]
    return Bearing(name, np.array(origin, float), np.arctan2(y, x))


def test_the_distance_between_hue_histograms_is_opencv_s():
    pixels = np.random.default_rng(0).integers(0, 256, (SAMPLES, 2 * SAMPLES, 3), np.uint8)
    pixels[:, SAMPLES:, 0] //= 3
    hsv = cv2.cvtColor(pixels, cv2.COLOR_BGR2HSV_FULL)
    counts = [cv2.calcHist([half.copy()], [0], None, [8], [0, 256]) for half in np.hsplit(hsv, 2)]
    centre = np.full(2, (SAMPLES - 1) / 2)
    template = Template.cut(pixels, centre, np.array([*centre, SAMPLES, SAMPLES]), PALETTES["hue"])
    squared = template.squared_distances(pixels, centre + np.array([[0, 0], [SAMPLES, 0]]), SAMPLES)
    assert squared == pytest.approx([0, cv2.compareHist(*counts, cv2.HISTCMP_BHATTACHARYYA) ** 2], abs=1e-6)


@pytest.mark.parametrize("palette", PALETTES.values(), ids=PALETTES)
def test_a_box_that_is_out_of_view_or_nowhere_has_no_colours(palette):
    centres = np.array([[100.0, 100], [0, 100], [-9, 100], [1e300, 0], [np.nan, np.nan]])
    assert histograms(VIEW.pixels, centres, 20.0, palette).sum(axis=1) == pytest.approx([1, 1, 0, 0, 0])


def test_mean_shift_climbs_onto_a_head():
    pixels = cv2.circle(
        np.full((288, 360, 3), painted.WALL, np.uint8), (200, 100), 15, painted.COLOURS[0], -1
    )
    template = Template.cut(pixels, np.array([200.0, 108]), np.array([200.0, 100, 30, 30]), PALETTES["hsv"])
    mouth, _, distance = template.climb(pixels, np.array([212.0, 99]), 30.0)
    assert mouth == pytest.approx([200, 108], abs=2.5)
    assert distance < 0.01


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
    assert share_out([heard, bearing([0, 0, 0], [-1, 0, 0])], positions) == [[], [heard], []]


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
