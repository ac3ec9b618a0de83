"""The stages of the node graph, chained in one process."""

from collections.abc import Iterable, Iterator
from functools import cache, partial

from numpy.random import default_rng

from avtrack.audio.localization.localizer import Localizer
from avtrack.audio.localization.settings import LocalizerSettings
from avtrack.audio.speech.analyser import SpeechAnalyser
from avtrack.audio.speech.models import open_models
from avtrack.audio.speech.settings import SpeechSettings
from avtrack.core.errors import InputError
from avtrack.core.settings import Overrides
from avtrack.core.types import Audio, HeadDetections, Image, Measurements, Tracks
from avtrack.pipeline.gravity import with_gravity
from avtrack.recordings.recording import Event
from avtrack.rig.model import Rig
from avtrack.rig.state import RigState
from avtrack.tracking.components.smoothing import smooth as smooth_tracks
from avtrack.tracking.method import TrackerPlugin
from avtrack.tracking.settings import TrackerSettings, with_front_end
from avtrack.tracking.speakers.offline import identify
from avtrack.tracking.tracker import AnonymousTracker, Tracker
from avtrack.vision.detection.detector import Detector
from avtrack.vision.detection.settings import DetectorSettings
from avtrack.vision.triangulation.triangulator import Triangulator, TriangulatorSettings


def speech_settings(overrides: Overrides) -> SpeechSettings:
    """The speech stage's settings. It is off for trackers that do not ask for it, such as the papers'."""
    plugin, settings = TrackerSettings.of(overrides).plugin, SpeechSettings.of(overrides)
    return (
        settings
        if isinstance(plugin, TrackerPlugin) and plugin.uses_speech
        else SpeechSettings(enabled=False)
    )


def detect(events: Iterable[Event], rig: Rig, overrides: Overrides, seed: int = 0) -> Iterator[Event]:
    """The stream with its audio turned into sources, and its images into heads. This is the costly part."""
    overrides = with_front_end(overrides)
    localizers: dict[str, Localizer] = {}
    analysers: dict[str, SpeechAnalyser] = {}
    detectors: dict[str, Detector] = {}
    speech_models = cache(lambda: open_models(speech_settings(overrides)))
    for event in with_gravity(events, rig):
        if isinstance(event, Audio):
            if event.sensor not in localizers:
                settings = LocalizerSettings.of(overrides)
                localizers[event.sensor] = Localizer(rig.array(event.sensor), settings, rig.volume, seed)
                if models := speech_models():
                    analysers[event.sensor] = SpeechAnalyser(rig.array(event.sensor), models)
            located = localizers[event.sensor].push(event)
            if analyser := analysers.get(event.sensor):
                analyser.hear(event)
            yield from map(analyser.annotate, located) if analyser else located
        elif isinstance(event, Image):
            if event.sensor not in detectors:
                detectors[event.sensor] = Detector(DetectorSettings.of(overrides))
            yield detectors[event.sensor].push(event)
        else:
            yield event


def measure(
    events: Iterable[Event], rig_state: RigState, overrides: Overrides, seed: int = 0
) -> Iterator[Measurements]:
    """What a tracker takes. Transforms and calibrations in the stream go into the geometry on the way."""
    triangulator = Triangulator(rig_state, TriangulatorSettings.of(overrides))
    for event in detect(events, rig_state.rig, overrides, seed):
        if isinstance(event, Measurements):
            yield event
        elif isinstance(event, HeadDetections):
            yield from triangulator.push(event)
        elif not isinstance(event, Audio | Image):
            rig_state.update(event)
    yield from triangulator.flush()


def follow(
    measurements: Iterable[Measurements], rig_state: RigState, overrides: Overrides, seed: int = 0
) -> Iterator[Tracks]:
    """The causal steps of the chosen tracker, for measurements in about the order of their stamps."""
    return _steps(measurements, Tracker(rig_state, overrides, seed))


def _steps(measurements: Iterable[Measurements], tracker: Tracker) -> Iterator[Tracks]:
    for sources in measurements:
        yield from tracker.push(sources)
    yield from tracker.flush()


def track(
    events: Iterable[Event],
    rig: Rig,
    overrides: Overrides,
    seed: int = 0,
    smooth: bool = False,
    *,
    group_turns: bool = False,
) -> Iterator[Tracks]:
    """The tracks at each step of a stream that holds this rig's sensors.

    With `group_turns`, which `smooth` implies, whose each turn was is settled from the whole stream.
    """
    rig_state, settings = RigState(rig), TrackerSettings.of(overrides)
    name, method = settings.method, settings.plugin if isinstance(settings.plugin, TrackerPlugin) else None
    if method and method.needs_camera and not rig.cameras:
        raise InputError(f"Method '{name}' starts tracks from a camera, and none is in use. Choose another.")
    measured = measure(events, rig_state, overrides, seed)
    causal = partial(follow, rig_state=rig_state, overrides=overrides, seed=seed)
    if smooth and method and method._offline:
        return method._offline(measured, causal, rig_state, settings.plugin_settings, default_rng(seed))
    if (smooth or group_turns) and method and method.uses_speech:
        anonymous = _steps(measured, AnonymousTracker(rig_state, overrides, seed))
        steps = identify(anonymous, rig_state, settings.voice_memory)
    else:
        steps = causal(measured)
    return smooth_tracks(steps) if smooth else steps
