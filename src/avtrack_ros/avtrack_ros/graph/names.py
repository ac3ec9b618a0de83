"""The graph's topics and frames. Topics are relative, so the whole graph moves under a namespace."""

import re

from avtrack.core.errors import InputError
from avtrack.recordings.messages.topic_names import audio_info_topics, camera_info_topic
from avtrack.rig.model import Rig

_TOKEN = r"[A-Za-z_][A-Za-z0-9_]*"
_MAX_NAME_LENGTH = 128  # well inside what DDS takes for a whole topic name
_TRACK_FRAME = re.compile(r"(^|/)person_\d+$|^(person|voice)_\w*track\d+$")
_RULE = "ROS takes only letters without accents, digits and underscores, and no digit first."


def depth_topic(camera: str) -> str:
    """The topic of a camera's depth images."""
    return f"{camera}/depth/image_raw"


def track_frame(namespace: str, track: int) -> str:
    """TF has no namespaces, so the frame's own name carries the graph's."""
    return f"{namespace.strip('/')}/person_{track}".lstrip("/")


def hri_id(namespace: str, track: int) -> str:
    """A ROS4HRI id. It names topics, so it cannot start with a digit, and all graphs share /humans."""
    return f"{namespace}/track{track}".strip("/").replace("/", "_")


def is_track_frame(frame: str) -> bool:
    """Whether a TF frame is one that a tracker or the ROS4HRI bridge publishes for a track."""
    return _TRACK_FRAME.search(frame) is not None


def check_path(path: str, what: str) -> None:
    """Check a namespace or a topic."""
    if len(path) > _MAX_NAME_LENGTH or not re.fullmatch(f"/?{_TOKEN}(/{_TOKEN})*", path):
        raise InputError(f"{what} '{path}' is not a ROS name. Between its slashes, {_RULE}")


def check_names(rig: Rig) -> None:
    """Raise an InputError if a sensor's name or topic is not a valid ROS name."""
    for sensor in rig.sensors:
        if len(sensor.name) > _MAX_NAME_LENGTH // 2 or not re.fullmatch(_TOKEN, sensor.name):
            raise InputError(
                f"Sensor '{sensor.name}' cannot name a topic: {_RULE} Rename it in the rig, with at most "
                f"{_MAX_NAME_LENGTH // 2} of them."
            )
    for topic in remappings(rig).values():
        check_path(topic, "The rig's topic")


def remappings(rig: Rig) -> dict[str, str]:
    """From our topics to those of the other drivers that the rig names."""
    pairs: dict[str, str | None] = {}
    for array in rig.arrays:
        pairs[f"{array.name}/audio_stamped"] = array.topic
        pairs[f"{array.name}/audio_info"] = array.info_topic or (
            array.topic and audio_info_topics(array.topic)[0]
        )
    for camera in rig.cameras:
        sibling = camera.topic and camera_info_topic(camera.topic)
        pairs[f"{camera.name}/image_raw"] = camera.topic
        pairs[f"{camera.name}/camera_info"] = camera.info_topic or sibling
        pairs[depth_topic(camera.name)] = camera.depth_topic
    return {ours: theirs for ours, theirs in pairs.items() if theirs and theirs != ours}
