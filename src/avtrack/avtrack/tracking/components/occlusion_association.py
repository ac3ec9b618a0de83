"""The short- and long-term ID association of Q. Liu et al., section III-B.

The paper states the principles and leaves the details to an earlier one, so the thresholds here are ours.
"""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from avtrack.rig.frames import MissingTransformError
from avtrack.rig.state import RigState
from avtrack.tracking.components.id_association import SHORT_TERM, IdAssociator
from avtrack.tracking.components.occlusion import shadows

HIDING = math.exp(-(2**2) / 2)  # the depth of a shadow two half-widths from its middle
EMERGING = math.exp(-(3**2) / 2)  # and at three, as a filter confirms a person some frames late


class OcclusionAssociator(IdAssociator):
    """In the short term, an id follows continuous motion. In the long term, it waits behind its occluder.

    An id that is lost in somebody's shadow goes to the next person who steps out of that shadow, however far
    the two have walked. Otherwise a lost id returns only at the place where it was lost.
    """

    def __init__(self, ids: Iterator[int], rig_state: RigState) -> None:
        super().__init__(ids)
        self._rig_state = rig_state
        self._occluders: dict[int, tuple[str, int]] = {}  # the camera, and the id in front

    def label(self, time: float, positions: NDArray, gate: float, speed: float, memory: float) -> NDArray:
        """The ids (n,) of states (n, 3) in the rig's frame, in metres, at a time in seconds."""
        labels = super().label(time, positions, gate, speed, memory)
        lost = {label: last for label, last in self._last.items() if label not in labels}
        self._occluders = {label: front for label, front in self._occluders.items() if label in lost}
        for label, (then, place) in lost.items():
            if label in self._occluders or time - then > SHORT_TERM or not len(labels):
                continue
            deepest = HIDING
            for camera, eye in self._eyes(time).items():
                depths = shadows(place[None] - eye, positions - eye)[0]
                if depths.max() > deepest:
                    deepest, self._occluders[label] = depths.max(), (camera, int(labels[depths.argmax()]))
        return labels

    def _long_term_costs(
        self, costs: NDArray, time: float, positions: NDArray, lost: NDArray, gate: float
    ) -> NDArray:
        places = np.array([self._last[label][1] for label in lost.tolist()])
        costs, eyes = cdist(positions, places) / gate, self._eyes(time)
        for column, label in enumerate(lost.tolist()):
            camera, front = self._occluders.get(label, ("", 0))
            if camera in eyes and front in self._last:
                behind = shadows(positions - eyes[camera], self._last[front][1][None] - eyes[camera])[:, 0]
                # Of several who come out of one shadow, the nearest wins.
                emerged = costs[:, column] / (1 + costs[:, column])
                costs[:, column] = np.where(behind > EMERGING, emerged, costs[:, column])
        return costs

    def _eyes(self, time: float) -> dict[str, NDArray]:
        eyes = {}
        for camera in self._rig_state.rig.cameras:
            with suppress(MissingTransformError):
                eyes[camera.name] = self._rig_state.pose(camera.name, time).position
        return eyes
