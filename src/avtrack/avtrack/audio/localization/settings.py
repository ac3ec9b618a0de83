"""The localizer's settings."""

from dataclasses import dataclass

from avtrack.audio.localization.method import LOCALIZERS
from avtrack.core.errors import InputError
from avtrack.core.registry import StageSettings
from avtrack.core.settings import setting

MIN_BANDWIDTH = 400  # Hz


@dataclass(frozen=True)
class LocalizerSettings(StageSettings):
    """The settings of the localizer stage and of its built-in methods."""

    section = "localizer"
    registry = LOCALIZERS

    method: str = setting(
        "srp",
        "The plug-in that finds sources. srp is a weighted SRP-PHAT, and srp-src the plain one. sector "
        "searches sectors and tests each for speech, and sector-rings does so at each ring of an array. "
        "binaural is for a dummy head's two ears.",
        choices=LOCALIZERS.names(),
    )
    hop: float = setting(0.04, "The time from one block to the next.", "s", minimum=0.01, maximum=0.2)
    block: float = setting(0.09, "The audio behind each set of sources.", "s", minimum=0.03, maximum=1)
    min_frequency: float = setting(200.0, "The lower edge of the band used.", "Hz", minimum=50, maximum=4000)
    max_frequency: float = setting(
        7000.0, "The upper edge of the band used.", "Hz", minimum=500, maximum=8000
    )
    noise_memory: float = setting(
        1.5, "A sound that stays unchanged this long is noise.", "s", minimum=0.5, maximum=600
    )
    min_score: float = setting(0.25, "Sources that score less are not reported.", minimum=0.01, maximum=1)
    noise_level: float = setting(
        0.08, "The mean coherence of the pairs above which srp-src reports a source.", minimum=0, maximum=1
    )
    max_sources: int = setting(4, "The most sources in one block.", minimum=1, maximum=16)
    points: int = setting(
        8000, "The most random points that a search starts from.", minimum=100, maximum=40000
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_frequency < self.min_frequency + MIN_BANDWIDTH:
            raise InputError(
                f"Setting localizer.max_frequency is {self.max_frequency:g} Hz, which leaves no band. "
                f"Put it at least {MIN_BANDWIDTH} Hz above localizer.min_frequency."
            )
