"""Voice descriptors to and from a PointCloud2, with one point for each source that has a new one."""

import array

import numpy as np
from numpy.typing import NDArray
from sensor_msgs.msg import PointCloud2, PointField

from avtrack.core.errors import InputError
from avtrack.core.types import Measurements
from avtrack_ros.conversions.detections import header

_NAMES = ("x", "y", "z", "source", "descriptor")


def _layout(length: int) -> np.dtype:
    return np.dtype([("position", "<f4", 3), ("source", "<u4"), ("descriptor", "<f4", (length,))])


def _fields(length: int) -> list[PointField]:
    return [
        PointField(
            name=name,
            offset=4 * index,
            datatype=PointField.UINT32 if name == "source" else PointField.FLOAT32,
            count=length if name == "descriptor" else 1,
        )
        for index, name in enumerate(_NAMES)
    ]


def voices_message(sources: Measurements, frame: str) -> PointCloud2:
    """The message of `ARRAY/voices`. `source` is an index into `ARRAY/sources` at this stamp."""
    assert sources.voices is not None
    rows, length = np.flatnonzero(sources.voices.any(axis=1)), sources.voices.shape[1]
    points = np.zeros(len(rows), _layout(length))
    points["position"], points["source"], points["descriptor"] = (
        sources.positions[rows],
        rows,
        sources.voices[rows],
    )
    return PointCloud2(
        header=header(sources.time, frame),
        height=1,
        width=len(points),
        fields=_fields(length),
        point_step=points.itemsize,
        row_step=points.nbytes,
        data=array.array("B", points.tobytes()),
        is_dense=True,
    )


def voices_from(message: PointCloud2, sensor: str, count: int) -> NDArray:
    """(count, k) The descriptors of this many sources, with zeros for those that have none."""
    length = message.fields[-1].count if message.fields else 0
    if list(message.fields) != _fields(length) or message.point_step != _layout(length).itemsize:
        raise InputError(
            f"'{sensor}/voices' must have the packed fields {', '.join(_NAMES)}. Check its publisher."
        )
    points = np.frombuffer(message.data, _layout(length))
    points = points[(points["source"] < count) & np.isfinite(points["descriptor"]).all(axis=1)]
    voices = np.zeros((count, length), np.float32)
    voices[points["source"]] = points["descriptor"]
    return voices
