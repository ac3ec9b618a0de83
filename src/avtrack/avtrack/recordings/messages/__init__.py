"""The one conversion between stamped values and ROS messages.

Decoders go by field names, so they take the messages of rclpy and of rosbags (ROS 1 and 2) alike. They raise
InputError on a bad message. Encoders make their messages through a `Builder`. Neither adds a time_offset.
"""

from avtrack.recordings.messages.audio import (
    AudioDecoder,
    AudioFormat,
    audio_info_message,
    audio_message,
)
from avtrack.recordings.messages.camera_info import camera_info_message, camera_model_from
from avtrack.recordings.messages.headers import (
    Builder,
    header_message,
    header_of,
    nanoseconds,
    seconds_from,
    stamp_message,
)
from avtrack.recordings.messages.images import (
    RawDecoder,
    depth_from,
    depth_message,
    image_message,
    jpeg_message,
    pixels_from,
)
from avtrack.recordings.messages.transforms import transforms_from, transforms_message
from avtrack.recordings.messages.video import H264Encoder, VideoDecoder

__all__ = [
    "AudioDecoder",
    "AudioFormat",
    "Builder",
    "H264Encoder",
    "RawDecoder",
    "VideoDecoder",
    "audio_info_message",
    "audio_message",
    "camera_info_message",
    "camera_model_from",
    "depth_from",
    "depth_message",
    "header_message",
    "header_of",
    "image_message",
    "jpeg_message",
    "nanoseconds",
    "pixels_from",
    "seconds_from",
    "stamp_message",
    "transforms_from",
    "transforms_message",
]
