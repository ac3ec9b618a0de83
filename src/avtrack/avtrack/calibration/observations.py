"""What a rig's sensors made of a recording, each on its own, so that they can be compared."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace

from numpy.typing import NDArray

from avtrack.audio.localization.localizer import Localizer
from avtrack.audio.localization.settings import LocalizerSettings
from avtrack.core.errors import log
from avtrack.core.settings import Overrides
from avtrack.core.types import VISUAL, Audio, Measurements, Tracks
from avtrack.pipeline.chain import follow, measure
from avtrack.recordings.recording import Event
from avtrack.rig.model import Rig
from avtrack.rig.state import RigState
from avtrack.tracking.components.smoothing import smooth


@dataclass(frozen=True, eq=False)
class Observations:
    """heard: each array's blocks that hold a source. seen: smoothed tracks from the cameras alone.

    viewpoint: where the camera is, if there is only one: all its ranges may then be off by one factor.
    """

    heard: dict[str, list[Measurements]] = field(default_factory=dict)
    seen: list[Tracks] = field(default_factory=list)
    viewpoint: NDArray | None = None


@contextmanager
def unlogged() -> Iterator[None]:
    def refuse(_: object) -> bool:
        return False

    log.addFilter(refuse)
    try:
        yield
    finally:
        log.removeFilter(refuse)


def observe(
    events: Iterable[Event], rig: Rig, overrides: Overrides, seed: int = 0, quiet: bool = False
) -> Observations:
    """The arrays search without the rig's volume: through a wrong pose it would cut off true sources.

    quiet: the localizers do not warn of faults in the audio.
    """
    heard: dict[str, list[Measurements]] = {array.name: [] for array in rig.arrays}
    localizers: dict[str, Localizer] = {}

    def sights() -> Iterator[Event]:
        for event in events:
            if isinstance(event, Audio):
                if event.sensor not in localizers:
                    with unlogged():  # it would ask for the volume
                        settings = LocalizerSettings.of(overrides)
                        localizers[event.sensor] = Localizer(rig.array(event.sensor), settings, None, seed)
                with unlogged() if quiet else nullcontext():
                    heard[event.sensor] += filter(len, localizers[event.sensor].push(event))
            elif isinstance(event, Measurements) and event.sensor != VISUAL:
                heard[event.sensor] += filter(len, [event])
            else:
                yield event

    cameras = RigState(replace(rig, arrays=()))
    steps = follow(measure(sights(), cameras, overrides, seed), cameras, overrides, seed)
    lone = rig.cameras[0].pose if len(rig.cameras) == 1 else None
    return Observations(heard, list(smooth(steps)), None if lone is None else lone.position)
