"""Who speaks when: turns with pauses in them, gaps between them, and some overlap."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from avtrack.simulation.scene import within

GROUP = 6  # more people than this hold several conversations at once


def converse(presence: Sequence[NDArray], duration: float, random: np.random.Generator) -> list[NDArray]:
    """Each person's spans of speech (n, 2), within their spans of presence."""
    speech: list[list[tuple[float, float]]] = [[] for _ in presence]
    groups = -(-len(presence) // GROUP)
    for group in range(groups):
        time, last = random.uniform(0.3, 1.0), -1
        while time < duration:
            here = [p for p in range(group, len(presence), groups) if within(presence[p], np.array(time))]
            if not here:
                time += 0.5
                continue
            last = int(random.choice([person for person in here if person != last] or here))
            leaves = min(
                presence[last].ravel()[np.searchsorted(presence[last].ravel(), time, "right")], duration
            )
            if speech[last]:
                time = max(time, speech[last][-1][1] + 0.3)
            for _ in range(random.integers(1, 4)):
                end = min(time + random.uniform(0.8, 2.6), leaves)
                if end > time + 0.2:
                    speech[last].append((time, end))
                time = max(time, end) + random.uniform(0.2, 0.5)
            time += random.uniform(2, 4) if random.random() < 0.1 else random.uniform(-0.8, 0.5)
    return [np.array(spans).reshape(-1, 2) for spans in speech]
