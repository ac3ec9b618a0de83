"""The speech stage's settings."""

from dataclasses import dataclass

from avtrack.core.settings import Settings, setting


@dataclass(frozen=True)
class SpeechSettings(Settings):
    """The settings of the stage that tells speech from other sounds, and one voice from another."""

    section = "speech"

    enabled: bool = setting(
        True,
        "Whether only speech starts a track. Turn it off to track sounds of any kind, such as birds and "
        "machines. No model of speech or voices is then loaded.",
    )
    recognition: bool = setting(
        True,
        "Whether people are recognised by their voices. When it is off, no voice descriptor is computed.",
    )
    detector_model: str = setting("", "The file of Silero VAD. If empty, the model store finds it.")
    encoder_model: str = setting("", "The file of the voice encoder. If empty, the model store finds it.")
