"""Every section of settings that --set and the parameter files can change."""

from avtrack.audio.localization.localizer import LocalizerSettings
from avtrack.audio.separation.beamformer import BeamformerSettings
from avtrack.core.settings import Overrides, Settings, check_overrides
from avtrack.export.adm_osc import OscSettings
from avtrack.export.listener import ListenerSettings
from avtrack.export.objects import ObjectSettings
from avtrack.tracking.image_methods import IMAGE_SECTIONS
from avtrack.tracking.methods import METHODS
from avtrack.tracking.tracker import TrackerSettings
from avtrack.vision.detection.detector import DetectorSettings
from avtrack.vision.triangulation.triangulator import TriangulatorSettings

SECTIONS: tuple[type[Settings], ...] = (
    LocalizerSettings,
    DetectorSettings,
    TriangulatorSettings,
    TrackerSettings,
    *dict.fromkeys(method.settings for method in METHODS.values()),
    *IMAGE_SECTIONS,
    BeamformerSettings,
    ObjectSettings,
    ListenerSettings,
    OscSettings,
)


def check_settings(overrides: Overrides) -> None:
    check_overrides(overrides, SECTIONS)
