"""The boxes of the node graph, chained in one process."""

from collections.abc import Iterable, Iterator
from functools import partial

from numpy.random import default_rng

from avtrack.audio.localizer import Localizer, LocalizerSettings
from avtrack.errors import InputError
from avtrack.recordings.recording import Event
from avtrack.rig.geometry import Geometry
from avtrack.rig.model import Rig
from avtrack.settings import Overrides
from avtrack.stamped import Audio, Heads, Image, Sources, Tracks
from avtrack.tracking.methods import METHODS
from avtrack.tracking.smoothing import smooth as smooth_tracks
from avtrack.tracking.tracker import Tracker, TrackerSettings
from avtrack.vision.detector import Detector, DetectorSettings
from avtrack.vision.triangulator import Triangulator, TriangulatorSettings


def detect(events: Iterable[Event], rig: Rig, overrides: Overrides, seed: int = 0) -> Iterator[Event]:
    """The stream with its audio turned into sources, and its images into heads. This is the costly part."""
    localizers: dict[str, Localizer] = {}
    detectors: dict[str, Detector] = {}
    for event in events:
        if isinstance(event, Audio):
            if event.sensor not in localizers:
                settings = LocalizerSettings.of(overrides)
                localizers[event.sensor] = Localizer(rig.array(event.sensor), settings, rig.volume, seed)
            yield from localizers[event.sensor].push(event)
        elif isinstance(event, Image):
            if event.sensor not in detectors:
                detectors[event.sensor] = Detector(DetectorSettings.of(overrides))
            yield detectors[event.sensor].push(event)
        else:
            yield event


def measure(
    events: Iterable[Event], geometry: Geometry, overrides: Overrides, seed: int = 0
) -> Iterator[Sources]:
    """What a tracker takes. Transforms and calibrations in the stream go into the geometry on the way."""
    triangulator = Triangulator(geometry, TriangulatorSettings.of(overrides))
    for event in detect(events, geometry.rig, overrides, seed):
        if isinstance(event, Sources):
            yield event
        elif isinstance(event, Heads):
            yield from triangulator.push(event)
        elif not isinstance(event, Audio | Image):
            geometry.update(event)
    yield from triangulator.flush()


def follow(
    measurements: Iterable[Sources], geometry: Geometry, overrides: Overrides, seed: int = 0
) -> Iterator[Tracks]:
    tracker = Tracker(geometry, overrides, seed)
    for sources in measurements:
        yield from tracker.push(sources)
    yield from tracker.flush()


def track(
    events: Iterable[Event], rig: Rig, overrides: Overrides, seed: int = 0, smooth: bool = False
) -> Iterator[Tracks]:
    """The tracks at each step of a stream that holds this rig's sensors."""
    geometry, name = Geometry(rig), TrackerSettings.of(overrides).method
    method = METHODS.get(name)
    if method and method.needs_camera and not rig.cameras:
        raise InputError(f"Method '{name}' starts tracks from a camera, and none is in use. Choose another.")
    measured = measure(events, geometry, overrides, seed)
    causal = partial(follow, geometry=geometry, overrides=overrides, seed=seed)
    if smooth and method and method.offline:
        return method.offline(measured, causal, geometry, method.settings.of(overrides), default_rng(seed))
    return smooth_tracks(causal(measured)) if smooth else causal(measured)
