"""What avtrack.recordings.messages needs from a live ROS: rclpy's message classes, and cv_bridge."""

import array
import importlib
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from avtrack.core.types import Image
from avtrack.recordings.messages import RawDecoder, image_message

_BRIDGED = ("bgr8", "rgb8", "bgra8", "rgba8", "mono8")


@cache
def _message_class(type_name: str) -> Any:
    package, _, name = type_name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


def build(type_name: str, /, **fields: Any) -> Any:
    """An rclpy message. rclpy takes an array.array whole, and checks anything else element by element."""
    for name in fields.keys() & {"data", "d"}:
        sequence = array.array(fields[name].dtype.char)
        sequence.frombytes(fields[name].view(np.uint8).data)
        fields[name] = sequence
    return _message_class(type_name)(**fields)


@cache
def bridge_decoder() -> RawDecoder | None:
    """cv_bridge, where it imports and works. Without it the library converts every encoding itself."""
    # Under numpy 2, a cv_bridge that was compiled for numpy 1 imports, and then crashes the process.
    if int(np.__version__.partition(".")[0]) >= 2:
        return None
    red = np.array([[[0, 0, 255]]], np.uint8)
    probe = image_message(build, Image(0.0, "", red[..., ::-1]), "")
    probe.encoding = "rgb8"
    try:
        bridge = importlib.import_module("cv_bridge").CvBridge()
        works = np.array_equal(bridge.imgmsg_to_cv2(probe, "bgr8"), red)
    except Exception:  # what a mismatched build raises is not documented
        return None

    def decode(message: Any) -> NDArray | None:
        whole = len(message.data) == message.step * message.height
        return bridge.imgmsg_to_cv2(message, "bgr8") if whole and message.encoding in _BRIDGED else None

    return decode if works else None
