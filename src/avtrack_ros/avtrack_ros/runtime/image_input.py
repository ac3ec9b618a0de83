"""A camera's frames as they enter a node: raw, compressed one by one, or as packets of video."""

import importlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from sensor_msgs.msg import CompressedImage, Image

from avtrack.core.errors import Warner
from avtrack.recordings.messages import VideoDecoder
from avtrack.recordings.messages.topic_names import TRANSPORTS
from avtrack_ros.runtime.node import GraphNode

PACKET_QUEUE = 120  # a dropped packet would spoil the frames after it, so frames are dropped once decoded
_VIDEO_TYPES = {"ffmpeg_image_transport_msgs.msg": "FFMPEGPacket", "foxglove_msgs.msg": "CompressedVideo"}


@cache
def _compressed_kinds() -> list[Any]:
    """CompressedImage, and those types of video whose packages are installed."""
    kinds = [CompressedImage]
    for module, name in _VIDEO_TYPES.items():
        with suppress(ImportError, AttributeError):
            kinds.append(getattr(importlib.import_module(module), name))
    return kinds


class ImageInput:
    """Hands on each frame as a value with a `header`, for `pixels_from`.

    Where nobody publishes the raw topic, it takes one of image_transport's compressed ones below it.
    depth: how many frames may wait. Under overload the older ones go.
    """

    def __init__(self, node: GraphNode, camera: str, handle: Callable[[Any], None], depth: int) -> None:
        self._node, self._handle, self._depth = node, handle, depth
        self._decoder = VideoDecoder(f"Camera '{camera}'", Warner())
        topic = f"{camera}/image_raw"
        self._subscription = node.listen(
            topic, [Image, *_compressed_kinds()], self._on_message, sensor=camera, depth=depth
        )
        self._subscription.topics += [node.resolve_topic_name(topic) + suffix for suffix in TRANSPORTS]
        self._subscription.depths |= dict.fromkeys(_compressed_kinds(), PACKET_QUEUE)

    @property
    def waited(self) -> float:
        """The seconds for which the latest frame waited for the node."""
        return self._subscription.waited

    @property
    def overflowed(self) -> int:
        """How many frames have come and were dropped because the node was behind."""
        return self._subscription.overflowed

    def _on_message(self, message: Any) -> None:
        for frame in self._decoder.push(message):
            if len(self._subscription.queue) < self._depth:
                self._handle(frame)
            else:
                self._subscription.overflowed += 1
                self._node.health.drop(self._subscription.name, 1)
