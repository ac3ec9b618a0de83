"""tf2_msgs/TFMessage."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import NDArray

from avtrack.core.errors import InputError, Warner
from avtrack.recordings.messages.headers import Builder, header_message, seconds_from
from avtrack.recordings.transforms_file import checked_pose
from avtrack.rig.frames import Transform


def transforms_from(message: Any, static: bool, warn: Warner) -> list[Transform]:
    """A bad transform is left out with a warning: /tf is shared, and it may be none of ours."""
    transforms = []
    for entry in message.transforms:
        parent, child = entry.header.frame_id.lstrip("/"), entry.child_frame_id.lstrip("/")
        shift, turn = entry.transform.translation, entry.transform.rotation
        where = f"The transform from '{parent}' to '{child}'"
        try:
            if not parent or not child or parent == child:
                raise InputError(f"{where}: does not name two frames. Check its publisher.")
            pose = checked_pose([shift.x, shift.y, shift.z], [turn.x, turn.y, turn.z, turn.w], where)
        except InputError as error:
            warn(("transform", child), str(error))
        else:
            transforms.append(Transform(seconds_from(entry.header.stamp), parent, child, pose, static))
    return transforms


def axes_message(build: Builder, kind: str, values: NDArray) -> Any:
    """A geometry_msgs Point, Vector3 or Quaternion."""
    return build(f"geometry_msgs/msg/{kind}", **dict(zip("xyzw", map(float, values), strict=False)))


def transforms_message(build: Builder, transforms: Iterable[Transform]) -> Any:
    """Transforms as one TFMessage."""
    entries = [
        build(
            "geometry_msgs/msg/TransformStamped",
            header=header_message(build, transform.time, transform.parent),
            child_frame_id=transform.child,
            transform=build(
                "geometry_msgs/msg/Transform",
                translation=axes_message(build, "Vector3", transform.pose.position),
                rotation=axes_message(build, "Quaternion", transform.pose.quaternion),
            ),
        )
        for transform in transforms
    ]
    return build("tf2_msgs/msg/TFMessage", transforms=entries)
