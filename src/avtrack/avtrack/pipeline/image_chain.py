"""The chain for the image-plane methods, which need each image as well as its heads."""

from collections.abc import Callable, Iterable, Iterator

from avtrack.core.settings import Overrides
from avtrack.core.types import Audio, HeadDetections, Image, ImageTracks, Tracks
from avtrack.pipeline.chain import detect
from avtrack.recordings.recording import Event
from avtrack.rig.camera_model import Calibration
from avtrack.rig.frames import Transform
from avtrack.rig.model import Rig
from avtrack.tracking.image_tracker import ImageTracker


def observe(
    events: Iterable[Event],
    rig: Rig,
    overrides: Overrides,
    seed: int = 0,
    starts: Callable[[Image], HeadDetections] | None = None,
) -> Iterator[Event]:
    """As `detect`, but each image stays in the stream before its heads. starts: in place of the detector."""
    images: list[Image] = []

    def noted() -> Iterator[Event]:
        for event in events:
            if isinstance(event, Image):
                images.append(event)
            yield starts(event) if starts and isinstance(event, Image) else event

    for event in detect(noted(), rig, overrides, seed):
        yield from images
        images.clear()
        yield event


def follow_images(observed: Iterable[Event], tracker: ImageTracker) -> Iterator[ImageTracks | Tracks]:
    """The steps for images, heads and sources in about the order of their stamps."""
    for event in observed:
        if isinstance(event, Transform | Calibration):
            tracker.rig_state.update(event)
        elif not isinstance(event, Audio):
            yield from tracker.push(event)
    yield from tracker.flush()
