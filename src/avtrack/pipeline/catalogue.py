"""Every section of settings that --set and the parameter files can change."""

from avtrack.audio.localizer import LocalizerSettings
from avtrack.settings import Overrides, Settings, check_overrides

SECTIONS: tuple[type[Settings], ...] = (LocalizerSettings,)


def check_settings(overrides: Overrides) -> None:
    check_overrides(overrides, SECTIONS)
