"""What a rig's sensors made of a recording, each on its own, so that they can be compared."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace

from numpy.typing import NDArray

from avtrack.audio.localization.localizer import Localizer
from avtrack.audio.localization.settings import LocalizerSettings
from avtrack.core.errors import log
from avtrack.core.settings import Overrides
from avtrack.core.types import VISUAL, Audio, HeadDetections, Measurements, Tracks
from avtrack.pipeline.chain import detect, follow
from avtrack.recordings.recording import Event
from avtrack.rig.camera_model import Calibration
from avtrack.rig.frames import MissingTransformError, Transform
from avtrack.rig.model import Rig
from avtrack.rig.pose import Pose
from avtrack.rig.state import RigState
from avtrack.tracking.components.smoothing import smooth
from avtrack.vision.triangulation.triangulator import Triangulator, TriangulatorSettings


@dataclass(frozen=True, eq=False)
class Observations:
    """What the arrays heard and what the cameras saw.

    Attributes:
        heard: Each array's blocks that hold a source.
        seen: Smoothed tracks from the cameras alone.
        viewpoint: (3,), where the camera is, if there is only one: all its ranges may be off by one factor.
        carried: For each array that TF places, its pose at the stamp of each step where TF had one.
        frame_fault: A message, if the people show that the rig's z is not up.
    """

    heard: dict[str, list[Measurements]] = field(default_factory=dict)
    seen: list[Tracks] = field(default_factory=list)
    viewpoint: NDArray | None = None
    carried: dict[str, dict[float, Pose]] = field(default_factory=dict)
    frame_fault: str | None = None


@contextmanager
def unlogged() -> Iterator[None]:
    """Drop the library's warnings for a while."""

    def refuse(_: object) -> bool:
        return False

    log.addFilter(refuse)
    try:
        yield
    finally:
        log.removeFilter(refuse)


def localized(
    events: Iterable[Event], rig: Rig, overrides: Overrides, seed: int = 0, quiet: bool = False
) -> Iterator[Event]:
    """The stream with its audio turned into sources.

    The arrays search without the rig's volume: through a wrong pose it would cut off true sources.
    quiet: the localizers do not warn of faults in the audio.
    """
    localizers: dict[str, Localizer] = {}
    for event in events:
        if not isinstance(event, Audio):
            yield event
            continue
        if event.sensor not in localizers:
            with unlogged():  # it would ask for the volume
                settings = LocalizerSettings.of(overrides)
                localizers[event.sensor] = Localizer(rig.array(event.sensor), settings, None, seed)
        with unlogged() if quiet else nullcontext():
            blocks = localizers[event.sensor].push(event)
        yield from blocks


def observe(
    events: Iterable[Event], rig: Rig, overrides: Overrides, seed: int = 0, quiet: bool = False
) -> Observations:
    """Track the people with the cameras alone, and locate the sounds. `quiet` is as for `localized`."""
    heard: dict[str, list[Measurements]] = {array.name: [] for array in rig.arrays}
    carried: dict[str, dict[float, Pose]] = {array.name: {} for array in rig.arrays if array.pose is None}
    cameras = RigState(replace(rig, arrays=()))
    triangulator = Triangulator(cameras, TriangulatorSettings.of(overrides))

    def visual() -> Iterator[Measurements]:
        for event in detect(localized(events, rig, overrides, seed, quiet), rig, overrides, seed):
            if isinstance(event, Transform | Calibration):
                cameras.update(event)
            elif isinstance(event, HeadDetections):
                yield from triangulator.push(event)
            elif isinstance(event, Measurements) and event.sensor == VISUAL:
                yield event
            elif isinstance(event, Measurements) and len(event):
                heard[event.sensor].append(event)
        yield from triangulator.flush()

    def steps() -> Iterator[Tracks]:
        for step in follow(visual(), cameras, overrides, seed):
            for name, poses in carried.items():  # now, while TF still remembers this stamp
                with suppress(MissingTransformError):
                    poses[step.time] = cameras.frames.lookup(rig.frame, rig.array(name).frame, step.time)
            yield step

    lone = rig.cameras[0].pose if len(rig.cameras) == 1 else None
    seen = list(smooth(steps()))
    return Observations(heard, seen, lone.position if lone else None, carried, triangulator.frame_fault)
