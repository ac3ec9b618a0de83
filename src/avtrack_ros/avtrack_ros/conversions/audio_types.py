"""The message types of ros-drivers/audio_common. A fork has the same package name, and other fields."""

from audio_common_msgs import msg

from avtrack.core.errors import InputError

if not hasattr(msg, "AudioDataStamped") or "sample_rate" not in msg.AudioInfo.get_fields_and_field_types():
    raise InputError(
        f"{msg.__file__}: this audio_common_msgs is not that of ros-drivers/audio_common; it may be the fork "
        "mgonzs13/audio_common. Install ros-$ROS_DISTRO-audio-common-msgs in its place."
    )

AudioData, AudioDataStamped, AudioInfo = msg.AudioData, msg.AudioDataStamped, msg.AudioInfo
