"""The detector's settings."""

from dataclasses import dataclass

from avtrack.core.models import PROVIDERS
from avtrack.core.registry import StageSettings
from avtrack.core.settings import setting
from avtrack.vision.detection.method import DETECTORS


@dataclass(frozen=True)
class DetectorSettings(StageSettings):
    """The settings of the detector stage and of its built-in methods."""

    section = "detector"
    registry = DETECTORS
    chooser = "name"

    name: str = setting(
        "head",
        "What to look for. head: faces, and poses where no face shows. face: YuNet. pose: MoveNet. "
        "colour: a coloured marker, with no model.",
        choices=DETECTORS.names(),
    )
    resolution: int = setting(
        640,
        "The longer side to which a frame is scaled for the search for faces. Raise it for faces under "
        "a sixtieth of that side.",
        "px",
        minimum=64,
        maximum=4096,
    )
    still_time: float = setting(
        12.0,
        "How long a head may stay wholly unchanged before it is taken for a picture, unless it speaks. "
        "0 keeps pictures as people.",
        "s",
        minimum=0,
        maximum=3600,
    )
    hue: float = setting(
        10.0, "The marker's hue: red is 0, green 120, blue 240.", "°", minimum=0, maximum=360
    )
    hue_tolerance: float = setting(12.0, "How far a marker's hue may be off.", "°", minimum=1, maximum=90)
    face_model: str = setting("", "The path of YuNet's file. If empty, it is found or downloaded.")
    pose_model: str = setting("", "The path of MoveNet's file. If empty, it is found or downloaded.")
    provider: str = setting(
        "cpu", "The execution provider of onnxruntime that runs both models.", choices=tuple(PROVIDERS)
    )
