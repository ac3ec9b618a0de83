"""Every section of settings that --set and the parameter files can change."""

from functools import cache

from avtrack.audio.localization.settings import LocalizerSettings
from avtrack.audio.separation.beamformer import BeamformerSettings
from avtrack.audio.speech.settings import SpeechSettings
from avtrack.core.settings import Overrides, Settings, check_overrides
from avtrack.export.adm_osc import OscSettings
from avtrack.export.listener import ListenerSettings
from avtrack.export.objects import ObjectSettings
from avtrack.tracking.components.image_plane.settings import ImageSettings
from avtrack.tracking.settings import TrackerSettings
from avtrack.vision.detection.settings import DetectorSettings
from avtrack.vision.triangulation.triangulator import TriangulatorSettings


@cache
def sections() -> tuple[type[Settings], ...]:
    """Avtrack's settings classes and those of the installed plug-ins, in the order of the stages."""
    found = (
        *LocalizerSettings.with_plugins(),
        SpeechSettings,
        *DetectorSettings.with_plugins(),
        TriangulatorSettings,
        *TrackerSettings.with_plugins(),
        ImageSettings,
        BeamformerSettings,
        ObjectSettings,
        ListenerSettings,
        OscSettings,
    )
    return tuple(dict.fromkeys(found))


def check_settings(overrides: Overrides) -> None:
    """Raise an InputError for the first key that does not exist, or whose value is not valid."""
    check_overrides(overrides, sections())
