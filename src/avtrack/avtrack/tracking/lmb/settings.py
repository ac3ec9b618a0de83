"""The settings of `lmb`."""

from dataclasses import dataclass

from avtrack.core.settings import Settings, setting
from avtrack.tracking.components.motion import WALKING
from avtrack.tracking.lmb import constants


@dataclass(frozen=True)
class LmbSettings(Settings):
    """The settings of the default tracker, a labelled multi-Bernoulli filter."""

    section = "lmb"

    acceleration: float = setting(
        WALKING.acceleration[0],
        "The horizontal process noise. Raise it to follow sharp turns, or lower it for smoother tracks.",
        "m²/s³",
        minimum=0.001,
        maximum=1000,
    )
    vertical_acceleration: float = setting(
        WALKING.acceleration[1],
        "The vertical process noise. Raise it where people often sit down and stand up.",
        "m²/s³",
        minimum=0.0001,
        maximum=1000,
    )
    visual_detection_probability: float = setting(
        0.92,
        "The probability that a head in plain view is detected in one frame.",
        minimum=0.05,
        maximum=0.99,
    )
    audio_detection_probability: float = setting(
        0.7,
        "The probability that a person who is speaking is localized in one block of audio.",
        minimum=0.05,
        maximum=0.99,
    )
    coast: float = setting(
        2.0, "How long a track is reported with no measurement.", "s", minimum=0.05, maximum=60
    )
    memory: float = setting(
        60.0, "How long a lost person can get their id back.", "s", minimum=0, maximum=86400
    )
    confirmation_log_odds: float = setting(
        constants.CONFIRMATION_LOG_ODDS,
        "The log odds of existence at which a track gets an id. Lower is sooner, with more false tracks.",
        minimum=0,
        maximum=6,
    )
    min_voice_duration: float = setting(
        constants.MIN_VOICE_DURATION,
        "How long a voice that no camera sees must last before it becomes a track.",
        "s",
        minimum=0,
        maximum=10,
    )
    audio_resolution: float = setting(
        constants.AUDIO_RESOLUTION,
        "The azimuth from a known person within which sound alone starts no second track.",
        "rad",
        minimum=0.01,
        maximum=1.5,
    )
    room_area: float = setting(
        constants.ROOM_AREA,
        "The floor area on which a stranger may appear. The larger it is, the sooner a lost id is reused.",
        "m²",
        minimum=1,
        maximum=10_000,
    )
