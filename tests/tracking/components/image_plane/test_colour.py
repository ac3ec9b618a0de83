import cv2
import numpy as np
import pytest

import painted_people as painted
from avtrack.tracking.components.image_plane.colour import BINNINGS, SAMPLES, Template, histograms


def test_the_distance_between_hue_histograms_is_opencv_s():
    pixels = np.random.default_rng(0).integers(0, 256, (SAMPLES, 2 * SAMPLES, 3), np.uint8)
    pixels[:, SAMPLES:, 0] //= 3
    hsv = cv2.cvtColor(pixels, cv2.COLOR_BGR2HSV_FULL)
    counts = [cv2.calcHist([half.copy()], [0], None, [8], [0, 256]) for half in np.hsplit(hsv, 2)]
    centre = np.full(2, (SAMPLES - 1) / 2)
    template = Template.from_box(pixels, centre, np.array([*centre, SAMPLES, SAMPLES]), BINNINGS["hue"])
    squared = template.squared_distances(pixels, centre + np.array([[0, 0], [SAMPLES, 0]]), SAMPLES)
    assert squared == pytest.approx([0, cv2.compareHist(*counts, cv2.HISTCMP_BHATTACHARYYA) ** 2], abs=1e-6)


@pytest.mark.parametrize("binning", BINNINGS.values(), ids=BINNINGS)
def test_a_box_that_is_out_of_view_or_nowhere_has_no_colours(binning):
    centres = np.array([[100.0, 100], [0, 100], [-9, 100], [1e300, 0], [np.nan, np.nan]])
    assert histograms(np.zeros((288, 360, 3), np.uint8), centres, 20.0, binning).sum(axis=1) == pytest.approx(
        [1, 1, 0, 0, 0]
    )


def test_mean_shift_climbs_onto_a_head():
    pixels = cv2.circle(
        np.full((288, 360, 3), painted.WALL, np.uint8), (200, 100), 15, painted.COLOURS[0], -1
    )
    template = Template.from_box(
        pixels, np.array([200.0, 108]), np.array([200.0, 100, 30, 30]), BINNINGS["hsv"]
    )
    mouth, _, distance = template.mean_shift(pixels, np.array([212.0, 99]), 30.0)
    assert mouth == pytest.approx([200, 108], abs=2.5)
    assert distance < 0.01
