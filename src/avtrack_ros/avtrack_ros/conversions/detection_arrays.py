"""vision_msgs' Detection2DArray and Detection3DArray to and from CDR, the bytes that ROS sends.

rclpy makes six objects for each hypothesis, and converts them one field at a time. For the hundreds of
hypotheses that pass each second, that costs more than the triangulator and the tracker do.
"""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from rclpy.serialization import deserialize_message, serialize_message
from vision_msgs.msg import Detection2DArray, Detection3DArray

from avtrack.core.errors import InputError
from avtrack.recordings.messages.headers import nanoseconds

_LITTLE_ENDIAN = b"\0\1\0\0"  # the encapsulation. Fields are aligned to their size, counting from its end
_STAMP, _COUNT = struct.Struct("<iI"), struct.Struct("<I")
_SCORE_AND_POSE = struct.Struct("<8d")
_NO_COVARIANCE = np.zeros((6, 6), "<f8")
_BOXES = {Detection2DArray: struct.Struct("<5d"), Detection3DArray: struct.Struct("<10d")}


class Hypothesis(NamedTuple):
    """An ObjectHypothesisWithPose, not rotated. covariance: (6, 6), or to be sent, its top left corner."""

    name: str
    score: float = 0.0
    position: Sequence[float] | NDArray = (0.0, 0.0, 0.0)
    covariance: NDArray = _NO_COVARIANCE


class Detection(NamedTuple):
    """box: x, y, theta, width and height in 2D; the position, the quaternion and the size in 3D."""

    results: list[Hypothesis]
    box: Sequence[float]
    id: str = ""


def pack(kind: Any, time: float, frame: str, detections: Sequence[Detection]) -> bytes:
    """A message of this type, as a publisher takes it. ROS has no negative time, so that becomes 0."""
    if not time < 2**31:
        raise InputError(f"The time {time:g} s does not fit a ROS stamp. Give times in seconds.")
    header = _STAMP.pack(*divmod(nanoseconds(max(time, 0.0)), 10**9)) + _string(frame)
    data = bytearray(header + _COUNT.pack(len(detections)))
    for detection in detections:
        data += header + _COUNT.pack(len(detection.results))
        for name, score, position, covariance in detection.results:
            whole = _NO_COVARIANCE
            if covariance is not whole:
                whole = whole.copy()
                whole[: len(covariance), : len(covariance)] = covariance
            data += _string(name)
            data += (
                bytes(len(data) % 8) + _SCORE_AND_POSE.pack(score, *position, 0, 0, 0, 1) + whole.tobytes()
            )
        data += bytes(len(data) % 8) + _BOXES[kind].pack(*detection.box) + _string(detection.id)
    return _LITTLE_ENDIAN + data


def unpack(kind: Any, message: Any) -> tuple[float, list[Detection]]:
    """The stamp in seconds and the detections of a message, which is serialized or is rclpy's object."""
    if isinstance(message, bytes) and message[:2] != _LITTLE_ENDIAN[:2]:
        message = deserialize_message(message, kind)
    data = (message if isinstance(message, bytes) else serialize_message(message))[len(_LITTLE_ENDIAN) :]
    (seconds, nanos), box, detections = _STAMP.unpack_from(data), _BOXES[kind], []
    count, at = _count_after_header(data, 0)
    for _ in range(count):
        results = []
        length, at = _count_after_header(data, at)
        for _ in range(length):
            name, at = _string_at(data, at)
            at += at % 8
            values = _SCORE_AND_POSE.unpack_from(data, at)
            at += _SCORE_AND_POSE.size
            results.append(Hypothesis(name, values[0], values[1:4], np.ndarray((6, 6), "<f8", data, at)))
            at += _NO_COVARIANCE.nbytes
        at += at % 8
        bounds = box.unpack_from(data, at)
        name, at = _string_at(data, at + box.size)
        detections.append(Detection(results, bounds, name))
    return (seconds * 10**9 + nanos) / 10**9, detections


def _string(text: str) -> bytes:
    """Its length, its bytes and a zero, padded for the field of 4 bytes that follows."""
    encoded = text.encode()
    return _COUNT.pack(len(encoded) + 1) + encoded + bytes(4 - len(encoded) % 4)


def _string_at(data: bytes, at: int) -> tuple[str, int]:
    (length,) = _COUNT.unpack_from(data, at)
    end = at + _COUNT.size + length
    return data[at + _COUNT.size : end - 1].decode(), end + -end % 4


def _count_after_header(data: bytes, at: int) -> tuple[int, int]:
    _, at = _string_at(data, at + _STAMP.size)
    return _COUNT.unpack_from(data, at)[0], at + _COUNT.size
