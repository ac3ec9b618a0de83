"""Ids for the unlabelled states of a PHD filter, by Hungarian matching in a gate that grows with time.

The scheme is our own. That of Q. Liu et al. is in `occlusion_association.py`.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from avtrack.tracking.components.assignment import assign

SHORT_TERM = 0.3  # seconds


class IdAssociator:
    """A state continues the nearest recent id; failing that, a lost one that could have got there."""

    def __init__(self, ids: Iterator[int]) -> None:
        self._ids = ids
        self._last: dict[int, tuple[float, NDArray]] = {}

    def label(self, time: float, positions: NDArray, gate: float, speed: float, memory: float) -> NDArray:
        """The ids (n,) of the states at a time in seconds.

        Args:
            positions: (n, dimensions) In any one unit of distance.
            gate: How far a state may be from where its id was.
            speed: How much the gate grows each second while the id is lost.
            memory: For how many seconds a lost id is kept.
        """
        self._last = {label: last for label, last in self._last.items() if time - last[0] <= memory}
        labels = np.zeros(len(positions), int)
        if self._last and len(positions):
            known = np.array(list(self._last))
            ages = time - np.array([last[0] for last in self._last.values()])
            distances = cdist(positions, [last[1] for last in self._last.values()])
            short = ages <= SHORT_TERM
            costs = distances / (gate + speed * ages)
            for term in (short, ~short):
                free = (labels == 0).nonzero()[0]
                if not len(free) or not term.any():
                    continue
                own = costs[free][:, term]
                if term is not short:
                    own = self._long_term_costs(own, time, positions[free], known[term], gate)
                rows, columns = assign(own, 1.0)
                labels[free[rows]] = known[term][columns]
        for index, position in enumerate(positions):
            labels[index] = labels[index] or next(self._ids)
            self._last[int(labels[index])] = (time, position)
        return labels

    def _long_term_costs(
        self, costs: NDArray, time: float, positions: NDArray, lost: NDArray, gate: float
    ) -> NDArray:
        """(states, lost ids) Under 1 where a state may take an id. costs: distances over the grown gates."""
        return costs

    def forget(self, label: int) -> None:
        """Never give this id out again."""
        self._last.pop(label, None)

    def move(self, label: int, position: NDArray) -> None:
        """Look for a lost id somewhere else, without taking it as found."""
        if label in self._last:
            self._last[label] = (self._last[label][0], position)
