"""Runs under numpy 2 without cv_bridge, and under numpy 1.26 with it."""

import importlib.util

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Image as ImageMessage

from avtrack.recordings.messages import depth_from, pixels_from
from avtrack_ros.conversions.sensor_messages import bridge_decoder, build

BGR = np.random.default_rng(0).integers(0, 256, (6, 8, 3), np.uint8)
OPAQUE = np.full((6, 8, 1), 255, np.uint8)
GREY = BGR[..., :1].repeat(3, axis=2)


def wired(values, encoding, padding=0):
    rows = np.pad(np.ascontiguousarray(values).view(np.uint8).reshape(6, -1), ((0, 0), (0, padding)))
    fields = {"height": 6, "width": 8, "encoding": encoding, "step": rows.shape[1], "data": rows.ravel()}
    return deserialize_message(serialize_message(build("sensor_msgs/msg/Image", **fields)), ImageMessage)


def test_cv_bridge_is_used_wherever_it_is_installed_beside_numpy_1():
    usable = importlib.util.find_spec("cv_bridge") is not None and np.__version__.startswith("1.")
    assert (bridge_decoder() is not None) == usable
    if usable:
        np.testing.assert_array_equal(bridge_decoder()(wired(BGR[..., ::-1], "rgb8")), BGR)


@pytest.mark.parametrize("padding", [0, 4])
@pytest.mark.parametrize(
    ("encoding", "values", "expected"),
    [
        ("bgr8", BGR, BGR),
        ("rgb8", BGR[..., ::-1], BGR),
        ("bgra8", np.dstack([BGR, OPAQUE]), BGR),
        ("rgba8", np.dstack([BGR[..., ::-1], OPAQUE]), BGR),
        ("mono8", BGR[..., 0], GREY),
        ("mono16", BGR[..., 0].astype("<u2") * 257, GREY),
    ],
)
def test_each_encoding_gives_the_same_pixels(encoding, values, expected, padding):
    np.testing.assert_array_equal(
        pixels_from(wired(values, encoding, padding), "", bridge_decoder()), expected
    )


def test_millimetres_become_metres_and_zero_becomes_unknown():
    depth = depth_from(wired(np.arange(48, dtype="<u2").reshape(6, 8) * 100, "16UC1"), "")
    assert np.isnan(depth[0, 0])
    assert depth[2, 4] == pytest.approx(2.0)
