"""sensor_msgs/CameraInfo."""

from typing import Any

import numpy as np

from avtrack.core.errors import InputError
from avtrack.recordings.messages.headers import Builder, header_message
from avtrack.rig.camera_model import CameraModel


def camera_model_from(message: Any, where: str, rectified: bool = False) -> CameraModel:
    """The lens of the images as they are published, after the region of interest and the binning.

    K and D describe the raw images. Rectified ones share the message, and follow P with no distortion.
    """
    matrix, distortion = (message.k, message.d) if hasattr(message, "k") else (message.K, message.D)
    full = CameraModel.checked(
        where, message.width, message.height, matrix, distortion, message.distortion_model
    )
    if rectified:
        full = full.rectified(message.p if hasattr(message, "p") else message.P, where)
    region = message.roi
    width, height = region.width or full.width, region.height or full.height
    across, down = max(message.binning_x, 1), max(message.binning_y, 1)
    if region.x_offset + width > full.width or region.y_offset + height > full.height:
        raise InputError(f"{where}: the region of interest leaves the image. Check the camera's driver.")
    if (width, height, across, down) == (full.width, full.height, 1, 1):
        return full
    # A binned pixel's centre is the mean of the centres that went into it.
    left, top = region.x_offset + (across - 1) / 2, region.y_offset + (down - 1) / 2
    to_binned = np.array([[1 / across, 0, -left / across], [0, 1 / down, -top / down], [0, 0, 1]])
    size = width // across, height // down
    return CameraModel.checked(where, *size, to_binned @ full.matrix, full.distortion, full.model)


def camera_info_message(build: Builder, time: float, frame: str, lens: CameraModel) -> Any:
    """A lens as the CameraInfo of whole, unbinned images."""
    whole = {"x_offset": 0, "y_offset": 0, "height": 0, "width": 0, "do_rectify": False}
    return build(
        "sensor_msgs/msg/CameraInfo",
        header=header_message(build, time, frame),
        height=int(lens.height),
        width=int(lens.width),
        distortion_model=lens.model,
        d=np.array(lens.distortion, float),
        k=np.array(lens.matrix, float).ravel(),
        r=np.eye(3).ravel(),
        p=np.column_stack([lens.matrix, np.zeros(3)]).ravel(),
        binning_x=0,
        binning_y=0,
        roi=build("sensor_msgs/msg/RegionOfInterest", **whole),
    )
