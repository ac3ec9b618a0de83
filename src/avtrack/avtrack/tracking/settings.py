"""The tracker's settings."""

from dataclasses import dataclass

from avtrack.core.registry import StageSettings
from avtrack.core.settings import setting
from avtrack.tracking.method import TRACKERS

JUMP = 2.0  # seconds: a larger move of the stamps is a loop, a seek or an outage, not jitter


@dataclass(frozen=True)
class TrackerSettings(StageSettings):
    """The settings of the tracker stage. Each method has a section of its own."""

    section = "tracker"
    registry = TRACKERS

    method: str = setting("lmb", "The plug-in that turns measurements into tracks.", choices=TRACKERS.names())
    lag: float = setting(
        0.5,
        "How late a measurement may be and still be used, and how long a step waits for silent cameras.",
        "s",
        minimum=0.05,
        maximum=JUMP,
    )
    voice_memory: float = setting(
        3600.0,
        "How long a silent person can get their id back by their voice.",
        "s",
        minimum=0,
        maximum=86400,
    )
