"""The sounds of a run that are not speech, gathered by place."""

from typing import Any

import numpy as np

from avtrack.core.types import Tracks

MAX_SOUNDS = 200
_SAME_PLACE = 0.5  # m
_MAX_STEP = 0.2  # s that one step may count for
_MIN_SECONDS = 0.3  # to be listed


class OtherSounds:
    """Keeps, for each place, the mean position, the first time and the seconds for which it sounded."""

    def __init__(self) -> None:
        self._positions, self._starts, self._seconds = np.zeros((0, 3)), np.zeros(0), np.zeros(0)
        self._time = -np.inf

    def note(self, step: Tracks) -> None:
        """Add one step's sounds."""
        interval, self._time = min(abs(step.time - self._time), _MAX_STEP) + 1e-9, step.time
        for position in step.sounds[np.isfinite(step.sounds).all(axis=1)]:
            distances = np.linalg.norm(self._positions - position, axis=1)
            if distances.min(initial=np.inf) < _SAME_PLACE:
                row = distances.argmin()
                self._seconds[row] += interval
                self._positions[row] += (position - self._positions[row]) * interval / self._seconds[row]
            else:
                kept = np.sort(np.argsort(-self._seconds)[: MAX_SOUNDS - 1])
                self._positions = np.vstack([self._positions[kept], position])
                self._starts = np.append(self._starts[kept], step.time)
                self._seconds = np.append(self._seconds[kept], interval)

    def listed(self, start: float) -> list[dict[str, Any]]:
        """The sounds in the order in which they began, with times in seconds from `start`."""
        return [
            {
                "position": position.round(2).tolist(),
                "start": round(time - start, 2),
                "seconds": round(seconds, 2),
            }
            for position, time, seconds in zip(self._positions, self._starts, self._seconds, strict=True)
            if seconds >= _MIN_SECONDS
        ]
