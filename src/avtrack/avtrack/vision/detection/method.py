"""What a detector plug-in takes and gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from avtrack.core.registry import Plugin, Registry
from avtrack.core.types import Image
from avtrack.vision.detection.head import Head


class DetectionMethod(Protocol):
    """Finds the heads in the frames of one camera, which come in the order of their stamps."""

    def detect(self, image: Image) -> Sequence[Head]:
        """The heads in the frame. An empty list says that the camera looked and saw nobody."""


@dataclass(frozen=True)
class DetectorPlugin(Plugin):
    """What an entry point of the group `avtrack.detectors` names.

    Attributes:
        build: Takes the plug-in's settings, and returns a `DetectionMethod`. It is called for each camera,
            and again when a setting changes.
        settings: The plug-in's own `Settings` class, if it has one.
    """

    build: Callable[[Any], DetectionMethod]


DETECTORS = Registry("avtrack.detectors", DetectorPlugin)
