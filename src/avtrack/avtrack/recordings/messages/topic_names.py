"""How drivers name the topics that go with a stream of images or audio."""

TRANSPORTS = ("/compressed", "/ffmpeg", "/foxglove")  # what image_transport's plug-ins add to a topic


def without_transport(topic: str) -> str:
    """The name of the raw images that a compressed topic carries."""
    return topic.rpartition("/")[0] if topic.endswith(TRANSPORTS) else topic


def _beside(topic: str, name: str) -> str:
    folder, slash, _ = topic.rpartition("/")
    return folder + slash + name


def camera_info_topic(topic: str) -> str:
    """Where the lens of these images is published."""
    return _beside(without_transport(topic), "camera_info")


def audio_info_topics(topic: str) -> list[str]:
    """Where this audio's format may be published, best first. respeaker_ros describes `audio_raw` apart."""
    own = [_beside(topic, "audio_info_raw")] if topic.rpartition("/")[2] == "audio_raw" else []
    return [*own, _beside(topic, "audio_info")]
