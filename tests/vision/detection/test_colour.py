"""The colour detector, and what every detector adds to its heads: depth, appearance and the overlay."""

import cv2
import numpy as np
import pytest

from avtrack.core.types import Image
from avtrack.vision.detection.detector import Detector
from avtrack.vision.detection.overlay import draw_heads
from avtrack.vision.detection.settings import DetectorSettings

ORANGE, BLUE, GREEN = (30, 65, 230), (170, 80, 40), (60, 150, 50)
ROWS, COLUMNS = np.indices((240, 320))


def picture(*discs, colour=ORANGE, shirts=()):
    pixels = np.full((240, 320, 3), 150, np.uint8)
    for (u, v, size), shirt in zip(discs, shirts, strict=False):
        pixels[(abs(COLUMNS - u) < size) & (v + size / 2 < ROWS)] = shirt
    for u, v, size in discs:
        pixels[np.hypot(COLUMNS - u, ROWS - v) <= size / 2] = colour
    return pixels


def detect(pixels, depth=None, **settings):
    return Detector(DetectorSettings(name="colour", **settings)).push(Image(1.5, "cam", pixels, depth))


@pytest.mark.parametrize("size", [7, 20, 150])
def test_a_disc_gives_its_centre_and_diameter(size):
    heads = detect(picture((150.3, 100.6, size)))
    assert (heads.time, heads.sensor, heads.size, heads.depths) == (1.5, "cam", (320, 240), None)
    np.testing.assert_allclose(heads.points, [[150.3, 100.6]], atol=0.3)
    np.testing.assert_allclose(heads.boxes, [[150.3, 100.6, size, size]], atol=0.4)


def test_hue_is_a_setting_and_wraps_around_red():
    assert len(detect(picture((100, 100, 20), colour=GREEN))) == 0
    assert len(detect(picture((100, 100, 20), colour=GREEN), hue=125)) == 1
    assert len(detect(picture((100, 100, 20), colour=(45, 20, 230)), hue=2)) == 1


def test_a_disc_cut_by_the_border_keeps_its_centre_and_is_less_sure():
    whole, cut = detect(picture((100, 100, 40))), detect(picture((4, 100, 40)))
    np.testing.assert_allclose(cut.boxes, [[4, 100, 40, 40]], atol=2)
    assert cut.deviations[0] > whole.deviations[0]
    assert cut.scores[0] < whole.scores[0]


@pytest.mark.parametrize("second", [(125, 104, 40), (122, 95, 24)])
def test_discs_that_overlap_are_two_heads(second):
    boxes = detect(picture((100, 100, 40), second)).boxes
    np.testing.assert_allclose(boxes[boxes[:, 0].argsort(), :3], [(100, 100, 40), second], atol=2.5)


def test_noise_gives_a_bounded_number_of_heads():
    pixels = np.random.default_rng(0).integers(0, 2, (60, 80, 1)) * np.array(ORANGE)
    heads = detect(cv2.resize(pixels.astype(np.uint8), None, fx=4, fy=4, interpolation=cv2.INTER_NEAREST))
    assert len(heads) <= 400
    assert np.isfinite(heads.boxes).all()


@pytest.mark.parametrize("shrink", [1, 4])
def test_depth_is_the_heads_despite_holes_specks_and_the_wall(shrink):
    random = np.random.default_rng(0)
    depth = np.where(np.hypot(COLUMNS - 100, ROWS - 100) < 20, 2.0, 5.0)
    depth[:, 104:] = 5.0
    depth[:, 180:] = np.nan
    depth += random.choice([0, np.nan, np.inf, -1.5], depth.shape, p=[0.5, 0.4, 0.05, 0.05])
    heads = detect(picture((100, 100, 40), (250, 100, 40)), depth[::shrink, ::shrink].astype(np.float32))
    np.testing.assert_array_equal(heads.depths[heads.points[:, 0].argsort()], [2.0, np.nan])


@pytest.mark.parametrize("shirts", [(BLUE, GREEN), ((40, 40, 40), (140, 140, 140))])
def test_appearance_tells_shirts_apart_in_another_light(shirts):
    pixels = picture((80, 60, 30), (220, 60, 30), shirts=shirts)
    looks = []
    for light in (pixels, (pixels * (0.55, 0.62, 0.68)).astype(np.uint8)):
        heads = detect(light)
        assert np.abs(heads.appearances.sum(axis=1, dtype=int) - 255).max() < 8
        looks.append(np.sqrt(heads.appearances[heads.points[:, 0].argsort()] / 255))
    coefficients = looks[0] @ looks[1].T
    assert coefficients.diagonal().min() > 0.9
    assert max(coefficients[0, 1], coefficients[1, 0]) < 0.2


def test_appearance_is_unknown_below_the_frame_or_behind_someone():
    assert not detect(picture((100, 220, 30))).appearances.any()
    heads = detect(picture((100, 80, 60), (142, 110, 16), shirts=[BLUE]))
    assert heads.appearances[heads.boxes[:, 3].argsort()].any(axis=1).tolist() == [False, True]


def test_appearance_says_how_much_of_the_chest_shows():
    totals = [detect(picture((100, v, 30), shirts=[BLUE])).appearances.sum() for v in (100, 190, 197)]
    assert totals[0] > totals[1] > totals[2] > 0


def test_the_overlay_draws_each_box_on_a_copy():
    pixels = picture((100, 100, 40))
    changed = (draw_heads(pixels, detect(pixels)) != pixels).any(axis=2)
    assert changed[120, 80:121].all()
    assert changed[80:121, 80].all()
    assert not changed[125:].any()
