"""What a detector plug-in may return, and what it is told when it returns something else."""

from types import SimpleNamespace

import numpy as np
import pytest

from avtrack.core.errors import InputError
from avtrack.core.types import Image
from avtrack.vision.detection.detector import Detector
from avtrack.vision.detection.head import Head
from avtrack.vision.detection.window import Window

VALID = {"mouth": (30, 24), "centre": (31, 20), "size": 12, "mouth_std": 1.5, "score": 0.9}


def push(detect):
    plugin = SimpleNamespace(build=lambda _: SimpleNamespace(detect=detect))
    detector = Detector(SimpleNamespace(name="mine", plugin=plugin, plugin_settings=None))
    return detector.push(Image(0.0, "cam", np.zeros((48, 64, 3), np.uint8)))


@pytest.mark.parametrize("pair", [tuple, list, np.array, np.float32, np.uint8])
def test_a_point_is_any_pair_of_numbers(pair):
    head = Head(pair((30, 24)), pair((31, 20)), 12, 1.5, 0.9, down=pair((3, 4)))
    assert (head.mouth.dtype, head.centre.shape, head.down.tolist()) == (float, (2,), [0.6, 0.8])
    heads = push(lambda _: [head])
    assert (heads.points.tolist(), heads.boxes.tolist()) == ([[30, 24]], [[31, 20, 12, 12]])
    assert (heads.deviations.tolist(), heads.scores.tolist()) == ([1.5], [0.9])


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("mouth", (1, np.nan)),
        ("mouth", (1, 2, 3)),
        ("mouth", 1 + 2j),
        ("centre", [[1, 2]]),
        ("centre", None),
        ("size", 0),
        ("size", np.inf),
        ("size", (12, 12)),
        ("mouth_std", -1),
        ("score", 90),
        ("score", np.nan),
    ],
)
def test_a_malformed_head_is_an_input_error_that_names_the_field(field, value):
    with pytest.raises(InputError, match=field):
        push(lambda _: [Head(**VALID | {field: value})])


@pytest.mark.parametrize("returned", [None, Head(**VALID), [(30, 24)]])
def test_anything_but_a_list_of_heads_is_an_input_error_that_names_the_detector(returned):
    with pytest.raises(InputError, match="detector mine"):
        push(lambda _: returned)


def test_a_rotated_window_crops_the_pixels_that_it_maps_to():
    pixels = np.arange(81, dtype=np.uint8).reshape(9, 9)
    window = Window.around(np.array([4.0, 4.0]), 1, 9, 9, down=np.array([1.0, 0.0]))
    np.testing.assert_array_equal(window.crop(pixels), np.rot90(pixels, -1))
    np.testing.assert_array_equal(window.to_image(np.array([[0, 0], [4, 8]])), [[0, 8], [8, 4]])
