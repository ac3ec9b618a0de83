"""The settings of the image-plane stage."""

from dataclasses import dataclass

from avtrack.core.settings import Settings, setting


@dataclass(frozen=True)
class ImageSettings(Settings):
    """The choice of camera and the track lifecycle, for every image-plane tracker."""

    section = "image"

    camera: str = setting(
        "", "The camera of an image-plane method, or its two as NAME,NAME. If empty, the rig's first."
    )
    patience: float = setting(
        2.0, "How long a person is followed with no detected head on them.", "s", minimum=0.1, maximum=3600
    )
    renew_templates: bool = setting(
        True,
        "Whether a person's colour template is renewed whenever a detected head lies on their track. "
        "The published forms never renew it.",
    )
