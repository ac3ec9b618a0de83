"""Which way is down in each frame of a stream."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

from avtrack.core.types import Image
from avtrack.rig.frames import Transform
from avtrack.rig.model import Rig
from avtrack.rig.state import RigState

T = TypeVar("T")


def with_gravity(events: Iterable[T], rig: Rig) -> Iterator[T]:
    """The stream with `Image.down` filled in, from the rig and from its own transforms so far."""
    rig_state = RigState(rig)
    for event in events:
        if isinstance(event, Transform):
            rig_state.update(event)
        if isinstance(event, Image) and event.down is None:
            yield replace(event, down=rig_state.down(event.sensor, event.time))
        else:
            yield event
