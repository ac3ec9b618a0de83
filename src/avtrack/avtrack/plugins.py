"""The public names with which to write a detector, a localizer or a tracker of your own."""

from avtrack.audio.localization.method import (
    Block,
    LocalizationMethod,
    LocalizerContext,
    LocalizerPlugin,
    Peak,
)
from avtrack.core.settings import Settings, setting
from avtrack.core.types import VISUAL, Image, Measurements, Tracks
from avtrack.tracking.method import TrackerContext, TrackerPlugin, TrackingMethod
from avtrack.vision.detection.head import Head
from avtrack.vision.detection.method import DetectionMethod, DetectorPlugin

__all__ = [
    "VISUAL",
    "Block",
    "DetectionMethod",
    "DetectorPlugin",
    "Head",
    "Image",
    "LocalizationMethod",
    "LocalizerContext",
    "LocalizerPlugin",
    "Measurements",
    "Peak",
    "Settings",
    "TrackerContext",
    "TrackerPlugin",
    "TrackingMethod",
    "Tracks",
    "setting",
]
