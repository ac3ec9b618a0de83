"""Beams for a whole recording, whose tracks are known."""

from collections.abc import Iterable, Iterator

from avtrack.audio.separation.beamformer import Beamformer, Beams
from avtrack.audio.separation.paths import HOLD
from avtrack.core.types import Audio, Tracks
from avtrack.recordings.recording import Event
from avtrack.rig.frames import Transform

_LOOK_AHEAD = HOLD + 0.2  # s


def form_beams(events: Iterable[Event], steps: Iterable[Tracks], beamformer: Beamformer) -> Iterator[Beams]:
    """The steps are read ahead of the audio, so a beam opens before the word that started its track."""
    coming, steered = iter(steps), -float("inf")
    for event in events:
        if isinstance(event, Transform):
            beamformer.rig_state.update(event)
        elif isinstance(event, Audio) and event.sensor == beamformer.array.name:
            while steered < event.end + _LOOK_AHEAD and (step := next(coming, None)) is not None:
                beamformer.steer(step)
                steered = step.time
            yield from beamformer.push(event)
    yield from beamformer.flush()
