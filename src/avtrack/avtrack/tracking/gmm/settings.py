"""The settings of `gmm`."""

from dataclasses import dataclass

from avtrack.core.settings import Settings, setting
from avtrack.tracking.components.image_plane.colour import BINNINGS


@dataclass(frozen=True)
class GmmSettings(Settings):
    """The settings of the Gaussian mixture tracker."""

    section = "gmm"

    samples: int = setting(
        60, "At how many points each person's likelihood is evaluated in a frame.", minimum=10, maximum=500
    )
    histogram: str = setting(
        "rgb",
        "The colour space in which heads are compared: hue (8 bins), hsv (72) or rgb (512).",
        choices=tuple(BINNINGS),
    )
