"""The settings of Y. Liu et al.'s filters."""

from dataclasses import dataclass

from avtrack.core.settings import Settings, setting
from avtrack.tracking.components.image_plane.colour import BINNINGS


@dataclass(frozen=True)
class SmcPhdSettings(Settings):
    """The settings that the image-plane SMC-PHD filters share."""

    section = "smc_phd"

    particles: int = setting(50, "The number of particles for each speaker.", minimum=10, maximum=2000)
    histogram: str = setting(
        "hsv",
        "The colour space in which heads are compared: hue (8 bins), hsv (72) or rgb (512).",
        choices=tuple(BINNINGS),
    )
    reach: float = setting(
        25.0,
        "How near a particle or a direction of arrival must be to be a speaker's, in a 360 × 288 image.",
        "px",
        minimum=1,
        maximum=288,
    )
    flow_steps: int = setting(
        100,
        "In how many steps of pseudo time a flow moves the particles. More steps are more exact.",
        minimum=10,
        maximum=1000,
    )
