"""What the player plays, and how it keeps in step with the nodes."""

import time
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

from avtrack import simulation
from avtrack.core.errors import InputError
from avtrack.recordings.inputs import open_recording
from avtrack.recordings.recording import Recording

TIMEOUT = 15.0  # seconds for which playback holds for a node that has fallen silent
_SAME_FRAME = 0.001  # seconds


@dataclass(frozen=True)
class Playback:
    """A recording, with an optional rig file in place of its own, or else a simulated scene."""

    input: str = ""
    rig: str = ""
    scene: str = ""
    seed: int = 0

    def settings(self) -> dict[str, object]:
        """What this input needs in place of the defaults: simulated people have markers, not faces."""
        return dict(simulation.SETTINGS) if self.scene else {}

    def open(self) -> Recording:
        """Open the recording, or build the simulated one."""
        if self.scene:
            return simulation.SimulatedRecording(simulation.load_scene(self.scene), self.seed)
        if not self.input:
            raise InputError(
                "There is nothing to play. Give a bag, an AV16.3 sequence or a recording folder."
            )
        return open_recording(Path(self.input), Path(self.rig) if self.rig else None)


@dataclass
class Backlog:
    """The stamps that have been played and that one node's output has not yet reached.

    The node is behind while more than `count` of them span more than `span` seconds. It needs that much
    before it can answer at all: a block of audio, or every camera's frame.
    """

    span: float
    count: int
    stamps: deque[float] = field(default_factory=lambda: deque(maxlen=4096))
    _silent: bool = False
    _held_since: float | None = None

    def answered(self, stamp: float) -> None:
        """Note that the node has published its output for this stamp."""
        self._silent, self._held_since = False, None
        while self.stamps and self.stamps[0] <= stamp + _SAME_FRAME:
            self.stamps.popleft()

    def behind(self) -> bool:
        """Whether playback should hold for the node."""
        if self._silent or len(self.stamps) <= self.count or self.stamps[-1] - self.stamps[0] <= self.span:
            return False
        self._held_since = self._held_since or time.monotonic()
        if time.monotonic() - self._held_since > TIMEOUT:
            # It is dead, or its settings need more input than was allowed for.
            self._silent, self.span = True, 2 * self.span
        return True
