"""Where the tracks are at the time of a block of audio."""

import bisect
from collections import deque

import numpy as np
from numpy.typing import NDArray

from avtrack.core.types import Tracks

HOLD = 0.6  # s before a track's first step and after its last: a first word is what confirms a track
_STALE = 2.0  # s for which the newest step stands in for those that have not come yet
_COASTING = 0.4  # s for which a velocity is believed
_MAX_STEPS = 2000


class TrackInterpolator:
    """Interpolates between steps where they are ahead of the audio, and predicts where they are behind."""

    def __init__(self) -> None:
        self._steps: deque[Tracks] = deque(maxlen=_MAX_STEPS)

    def add(self, tracks: Tracks) -> None:
        """Take the tracker's next step."""
        if self._steps and tracks.time <= self._steps[-1].time:
            if tracks.time > self._steps[-1].time - _STALE:
                return
            self._steps.clear()  # a bag that looped
        if np.isfinite(tracks.positions).all() and np.isfinite(tracks.velocities).all():
            self._steps.append(tracks)

    def at(self, time: float) -> tuple[list[int], NDArray, NDArray]:
        """The ids in order, their positions (n, 3), and the tracker's belief (n,) that each is speaking."""
        steps = self._steps
        while len(steps) > 1 and steps[0].time < time - HOLD:
            steps.popleft()
        split = bisect.bisect_right(steps, time, key=lambda step: step.time)
        before: dict[int, tuple[Tracks, int]] = {}
        after: dict[int, tuple[Tracks, int]] = {}
        for index, step in enumerate(steps):
            if step.time > time + HOLD or step.time < time - _STALE:
                break
            for row, track in enumerate(step.ids.tolist()):
                if index < split:
                    before[track] = step, row
                else:
                    after.setdefault(track, (step, row))
        ids = sorted(before.keys() | after.keys())
        positions = [_between(before.get(track), after.get(track), time) for track in ids]
        nearest = (after.get(track) or before[track] for track in ids)
        speaking = [step.speaking[row] for step, row in nearest]
        return ids, np.array(positions).reshape(-1, 3), np.array(speaking, float)

    def sounds_at(self, time: float) -> NDArray:
        """(m, 3) The sounds that are not speech, at the first step from this time on, or else the newest."""
        steps = self._steps
        index = min(bisect.bisect_left(steps, time, key=lambda step: step.time), len(steps) - 1)
        if index < 0 or not time - _STALE <= steps[index].time <= time + HOLD:
            return np.zeros((0, 3))
        sounds = steps[index].sounds
        return sounds[np.isfinite(sounds).all(axis=1)]


def _between(before: tuple[Tracks, int] | None, after: tuple[Tracks, int] | None, time: float) -> NDArray:
    if before is None:
        assert after is not None
        return after[0].positions[after[1]]
    step, row = before
    if after is None:
        return step.positions[row] + step.velocities[row] * min(time - step.time, _COASTING)
    share = (time - step.time) / (after[0].time - step.time)
    return (1 - share) * step.positions[row] + share * after[0].positions[after[1]]
