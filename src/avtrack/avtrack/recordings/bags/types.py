"""The message types of a bag. rosbags lacks some, and bags from before Iron carry no definitions."""

from functools import cache
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

_HEADER = "std_msgs/Header header"
_FIELDS = {
    "audio_common_msgs/msg/AudioData": ["uint8[] data"],
    "audio_common_msgs/msg/AudioDataStamped": [_HEADER, "AudioData audio"],
    "audio_common_msgs/msg/AudioInfo": [
        "uint8 channels",
        "uint32 sample_rate",
        "string sample_format",
        "uint32 bitrate",
        "string coding_format",
    ],
    "ffmpeg_image_transport_msgs/msg/FFMPEGPacket": [
        _HEADER,
        "int32 width",
        "int32 height",
        "string encoding",
        "uint64 pts",
        "uint8 flags",
        "bool is_bigendian",
        "uint8[] data",
    ],
    "foxglove_msgs/msg/CompressedVideo": [
        "builtin_interfaces/Time timestamp",
        "string frame_id",
        "uint8[] data",
        "string format",
    ],
    "vision_msgs/msg/BoundingBox3D": ["geometry_msgs/Pose center", "geometry_msgs/Vector3 size"],
    "vision_msgs/msg/ObjectHypothesis": ["string class_id", "float64 score"],
    "vision_msgs/msg/ObjectHypothesisWithPose": [
        "ObjectHypothesis hypothesis",
        "geometry_msgs/PoseWithCovariance pose",
    ],
    "vision_msgs/msg/Detection3D": [
        _HEADER,
        "ObjectHypothesisWithPose[] results",
        "BoundingBox3D bbox",
        "string id",
    ],
    "vision_msgs/msg/Detection3DArray": [_HEADER, "Detection3D[] detections"],
}


@cache
def ros2_types() -> Typestore:
    """The types that avtrack reads and writes are the same from Humble on."""
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, fields in _FIELDS.items():
        store.register(get_types_from_msg("\n".join(fields), name))
    return store


@cache
def ros1_types(name: str, definition: str) -> Typestore:
    """A ROS 1 type, from the definition that its bag carries."""
    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg(definition, name))
    return store


def build(type_name: str, /, **fields: Any) -> Any:
    """The `Builder` of rosbags messages."""
    return ros2_types().types[type_name](**fields)
