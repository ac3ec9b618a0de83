"""Opening the speech models, or saying what is lost without them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from avtrack.audio.speech.activity import VoiceActivityDetector
from avtrack.audio.speech.encoder import VoiceEncoder
from avtrack.audio.speech.settings import SpeechSettings
from avtrack.core.errors import InputError, log
from avtrack.core.models import SILERO_VAD, VOICE_ENCODER, Model, find_model

WITHOUT_MODELS = "Any lasting sound becomes a talker, and nobody is known by their voice."
_WITHOUT_ENCODER = "Nobody is known by their voice, so someone who pauses may come back with a new id."
T = TypeVar("T")


@dataclass(frozen=True)
class SpeechModels:
    """The two models. They keep no state, so several arrays can share them."""

    detector: VoiceActivityDetector
    encoder: VoiceEncoder | None = None


def open_models(settings: SpeechSettings) -> SpeechModels | None:
    """The models that the settings ask for. Where the store has none, one warning says what is lost.

    Raises:
        InputError: A file that a setting names is missing, or a model's file is not what it should be.
    """
    if not settings.enabled:
        return None
    also = f"{VOICE_ENCODER.file} of {VOICE_ENCODER.repository} belongs beside it."
    lost = f"{also} {WITHOUT_MODELS} Set speech.enabled=false to run like this without a warning."
    detector = _opened(VoiceActivityDetector, SILERO_VAD, settings.detector_model, lost)
    if detector is None:
        return None
    if not settings.recognition:
        return SpeechModels(detector)
    lost = f"{_WITHOUT_ENCODER} Set speech.recognition=false to run like this without a warning."
    return SpeechModels(detector, _opened(VoiceEncoder, VOICE_ENCODER, settings.encoder_model, lost))


def _opened(kind: Callable[[Path], T], model: Model, explicit: str, lost: str) -> T | None:
    try:
        path = find_model(model, explicit)
    except InputError as error:
        if explicit:
            raise
        log.warning("%s %s", error, lost)
        return None
    return kind(path)
