"""The tracker's settings."""

from dataclasses import dataclass
from typing import Any

from avtrack.core.registry import StageSettings
from avtrack.core.settings import Overrides, setting
from avtrack.tracking.method import TRACKERS

JUMP = 2.0  # seconds: a larger move of the stamps is a loop, a seek or an outage, not jitter
FORMS = ADAPTED, PUBLISHED = "adapted", "published"


@dataclass(frozen=True)
class TrackerSettings(StageSettings):
    """The settings of the tracker stage. Each method has a section of its own."""

    section = "tracker"
    registry = TRACKERS

    method: str = setting("lmb", "The plug-in that turns measurements into tracks.", choices=TRACKERS.names())
    form: str = setting(
        ADAPTED,
        "Whether a paper's method runs with avtrack's changes, or as published and with its paper's "
        "localizer and detector. Other methods have one form.",
        choices=FORMS,
    )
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

    @property
    def plugin(self) -> Any:
        """The chosen plug-in, in the chosen form."""
        plugin = super().plugin
        return plugin._published if self.form == PUBLISHED and plugin._published else plugin


def front_end(overrides: Overrides) -> dict[str, object]:
    """The localizer's and the detector's settings that go with the chosen method and form."""
    return dict(TrackerSettings.of(overrides).plugin._defaults)


def with_front_end(overrides: Overrides) -> dict[str, object]:
    """The overrides, with `front_end` wherever they give no value."""
    return {**front_end(overrides), **overrides}
