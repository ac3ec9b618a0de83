"""The settings of the particle filters of Yılmaz's thesis."""

from dataclasses import dataclass

from avtrack.core.settings import Settings, setting
from avtrack.tracking.components.image_plane.colour import BINNINGS


@dataclass(frozen=True)
class ParticleSettings(Settings):
    """The settings that the eight filters share."""

    section = "pf"

    particles: int = setting(125, "The number of particles for each person.", minimum=10, maximum=5000)
    histogram: str = setting(
        "hue",
        "The colour space in which heads are compared: hue (8 bins), hsv (72) or rgb (512).",
        choices=tuple(BINNINGS),
    )
