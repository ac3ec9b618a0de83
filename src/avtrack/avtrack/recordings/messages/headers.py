"""Stamps and headers, and how messages are made."""

import math
from types import SimpleNamespace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import InputError


class Builder(Protocol):
    """Makes a message of a type such as "sensor_msgs/msg/Image" from all its fields.

    Arrays and sequences of numbers are given as flat numpy arrays of the field's own type.
    """

    def __call__(self, type_name: str, /, **fields: Any) -> Any:
        """A message of this type, such as std_msgs/msg/Header, with these fields."""


def nanoseconds(time: float) -> int:
    """Seconds as whole nanoseconds, without the rounding error of multiplying a large stamp."""
    whole = math.floor(time)
    return whole * 10**9 + round((time - whole) * 1e9)


def seconds_from(stamp: Any) -> float:
    """A builtin_interfaces/Time in seconds."""
    return (int(stamp.sec) * 10**9 + int(stamp.nanosec)) / 10**9


def stamp_message(build: Builder, time: float) -> Any:
    """Seconds as a builtin_interfaces/Time."""
    sec, nanosec = divmod(nanoseconds(time), 10**9)
    if not -(2**31) <= sec < 2**31:
        raise InputError(f"The time {time:g} s does not fit a ROS stamp. Give times in seconds.")
    return build("builtin_interfaces/msg/Time", sec=sec, nanosec=nanosec)


def header_message(build: Builder, time: float, frame: str) -> Any:
    """A std_msgs/Header with this stamp, in seconds, and this frame."""
    return build("std_msgs/msg/Header", stamp=stamp_message(build, time), frame_id=frame)


def bytes_of(data: Any) -> NDArray:
    """A `uint8[]` field as an array, with no copy."""
    return np.array(data, np.uint8) if isinstance(data, list) else np.frombuffer(data, np.uint8)


def header_of(message: Any) -> Any:
    """A message's header, or None. Foxglove's messages have its two fields under other names."""
    if hasattr(message, "timestamp"):
        return SimpleNamespace(stamp=message.timestamp, frame_id=message.frame_id)
    return getattr(message, "header", None)
