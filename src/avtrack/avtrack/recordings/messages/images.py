"""sensor_msgs/Image and CompressedImage, for colour and for depth."""

import struct
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from rosbags.image.image import ImageError, convert_color, image_to_cvimage, to_cvtype

from avtrack.core.errors import InputError
from avtrack.core.types import Image
from avtrack.recordings.messages.headers import Builder, bytes_of, header_message
from avtrack.recordings.messages.video import VideoFrame
from avtrack.recordings.video_file import check_size, depth_in_metres

RawDecoder = Callable[[Any], "NDArray | None"]
"""Takes an Image message whose sizes are checked, and gives BGR pixels, or None to leave it to us."""

# OpenCV's own type names say nothing of colour. Drivers that use them mean OpenCV's order.
_MEANT = {"8UC1": "mono8", "8UC3": "bgr8", "8UC4": "bgra8", "16UC1": "mono16", "16UC3": "bgr16"}
_PLANAR = ("nv12", "nv21")
JPEG_QUALITY = 92
_PNG = b"\x89PNG\r\n\x1a\n"


def _rows(message: Any, encoding: str, where: str) -> NDArray:
    """The image's bytes (rows, bytes of a row), without padding."""
    check_size(message.width, message.height, where)
    try:
        bits, _, _, channels = to_cvtype(encoding)
    except ImageError:
        raise InputError(
            f"{where}: the encoding '{encoding[:40]}' is not supported. Set the driver to bgr8 or rgb8."
        ) from None
    data, length = bytes_of(message.data), message.width * channels * bits // 8
    height = message.height * 3 // 2 if encoding in _PLANAR else message.height
    step = message.step if message.step >= length and message.step * height <= len(data) else length
    if len(data) < step * height or (step != message.step and len(data) != step * height):
        raise InputError(
            f"{where}: {len(data)} bytes with a step of {message.step} are not a {message.width} × "
            f"{message.height} image in {encoding}. Check the camera's driver."
        )
    return data[: step * height].reshape(height, step)[:, :length]


def _values(message: Any, encoding: str, rows: NDArray) -> NDArray:
    packed: Any = SimpleNamespace(
        encoding=encoding,
        height=len(rows),
        width=message.width,
        is_bigendian=bool(message.is_bigendian),
        data=np.ascontiguousarray(rows),
    )
    return image_to_cvimage(packed)


def _decompressed(data: NDArray, flags: int, where: str) -> NDArray:
    if data[:8].tobytes() == _PNG and len(data) >= 24:
        width, height = struct.unpack(">II", data[16:24].tobytes())
        check_size(width, height, where)
    try:
        values = cv2.imdecode(data, flags | cv2.IMREAD_IGNORE_ORIENTATION) if len(data) else None
    except cv2.error:
        values = None
    if values is None:
        raise InputError(f"{where}: is not a whole JPEG or PNG image. Publish one of those, or raw images.")
    check_size(values.shape[1], values.shape[0], where)
    return values


def _to_bgr(values: NDArray, encoding: str, where: str) -> NDArray:
    if values.dtype == np.uint16:
        # 10- and 12-bit sensors fill only the low bits, which would otherwise come out black.
        bits = next(bits for bits in (10, 12, 14, 16) if int(values.max()) < 1 << bits)
        values, encoding = (values >> (bits - 8)).astype(np.uint8), encoding.replace("16", "8")
    try:
        if values.dtype == np.uint8:
            return convert_color(values, encoding, "bgr8")
    except (ImageError, cv2.error):
        pass
    raise InputError(f"{where}: this {encoding} image is not a picture. Set the driver to bgr8 or rgb8.")


def pixels_from(message: Any, where: str, decoder: RawDecoder | None = None) -> NDArray:
    """What a VideoDecoder gives, as (height, width, 3) uint8 BGR, which may share the message's memory."""
    if isinstance(message, VideoFrame):
        check_size(message.frame.width, message.frame.height, where)
        values = message.values()
        return values if values.ndim == 3 else _to_bgr(values, message.encoding.replace("16", "8"), where)
    if hasattr(message, "format"):
        original = message.format.partition(";")[0].strip()
        data = bytes_of(message.data)
        if original.startswith("bayer"):
            values = _decompressed(data, cv2.IMREAD_ANYCOLOR, where)
            return values if values.ndim == 3 else _to_bgr(values, original.replace("16", "8"), where)
        return _decompressed(data, cv2.IMREAD_COLOR, where)
    encoding = _MEANT.get(message.encoding, message.encoding)
    rows = _rows(message, encoding, where)
    plain = encoding == message.encoding and "16" not in encoding and message.step == rows.shape[1]
    pixels = decoder(message) if decoder is not None and plain else None
    return _to_bgr(_values(message, encoding, rows), encoding, where) if pixels is None else pixels


def depth_from(message: Any, where: str) -> NDArray:
    """A depth Image, or compressedDepth as PNG, as float32 metres with NaN where unknown."""
    if hasattr(message, "format"):
        return _compressed_depth(message, where)
    if message.encoding not in ("16UC1", "mono16", "32FC1", "64FC1"):
        raise InputError(f"{where}: '{message.encoding[:40]}' is not depth. Give a 16UC1 or 32FC1 topic.")
    return depth_in_metres(_values(message, message.encoding, _rows(message, message.encoding, where)))


def _compressed_depth(message: Any, where: str) -> NDArray:
    data = bytes_of(message.data)
    header = 0 if data[:8].tobytes() == _PNG else 12  # compressed_depth_image_transport's ConfigHeader
    values = _decompressed(data[header:], cv2.IMREAD_ANYDEPTH, where)
    if values.dtype != np.uint16:
        raise InputError(f"{where}: is not a 16-bit image, so not depth. Give the raw depth topic.")
    if header and message.format.startswith("32FC1"):
        scale, shift = struct.unpack("<ff", data[4:12].tobytes())
        with np.errstate(divide="ignore", invalid="ignore"):
            return depth_in_metres(np.where(values > 0, scale / (values - shift), 0.0))
    return depth_in_metres(values)


def _message(build: Builder, time: float, frame: str, values: NDArray, encoding: str) -> Any:
    values = np.ascontiguousarray(values)
    return build(
        "sensor_msgs/msg/Image",
        header=header_message(build, time, frame),
        height=values.shape[0],
        width=values.shape[1],
        encoding=encoding,
        is_bigendian=0,
        step=values[0].nbytes,
        data=values.reshape(-1).view(np.uint8),
    )


def image_message(build: Builder, image: Image, frame: str) -> Any:
    """A frame as a bgr8 Image."""
    return _message(build, image.time, frame, image.pixels, "bgr8")


def jpeg_message(build: Builder, image: Image, frame: str) -> Any:
    """A frame as a CompressedImage, as compressed_image_transport publishes it."""
    data = cv2.imencode(".jpg", image.pixels, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1]
    return build(
        "sensor_msgs/msg/CompressedImage",
        header=header_message(build, image.time, frame),
        format="bgr8; jpeg compressed bgr8",
        data=data.ravel(),
    )


def depth_message(build: Builder, image: Image, frame: str) -> Any:
    """A frame's depth as a 32FC1 Image, in metres."""
    return _message(build, image.time, frame, np.asarray(image.depth, "<f4"), "32FC1")
