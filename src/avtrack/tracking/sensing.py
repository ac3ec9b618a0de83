"""What it means for a person to be measured, or missed, by cameras and arrays.

Misses come in runs: a head is turned away, a person is silent. So each person has a hidden two-state Markov
chain for each camera, and one for speech, and a run of misses moves that chain far more than their existence.
"""

from dataclasses import dataclass

import numpy as np

from avtrack.rig.geometry import Geometry
from avtrack.stamped import VISUAL, Array
from avtrack.tracking.bernoullis import Bernoullis
from avtrack.tracking.correction import ScanModel, correct
from avtrack.tracking.scan import Scan
from avtrack.tracking.visibility import in_view, unoccluded

_INDEPENDENT = 0.04  # seconds: measurements closer together than this share their errors
_SURPRISE = 0.02  # how often a head is found where the geometry says that it cannot be
_CLUTTER_LEARNING = 0.02  # for each scan


@dataclass(frozen=True, eq=False)
class Modality:
    """on_time, off_time: the mean spells, in seconds, of being findable and not.

    stray: the probability of a measurement while not findable.
    extent: (3,), the span of longitude, latitude and log range over which false sources fall.
    least_clutter: false and new sources in a scan, to which the rate that is learned is added.
    credit: the power on a measurement's likelihood ratio. False ones repeat, so each proves only a little.
    """

    on_time: float
    off_time: float
    stray: float
    extent: Array
    least_clutter: float
    credit: float

    def relax(self, active: Array, interval: float) -> Array:
        steady = self.on_time / (self.on_time + self.off_time)
        return steady + (active - steady) * np.exp(-interval * (1 / self.on_time + 1 / self.off_time))


SIGHT = Modality(
    on_time=3.0, off_time=0.6, stray=0.03, extent=np.array([1.0, 1.0, 2.0]), least_clutter=0.1, credit=0.2
)
SOUND = Modality(
    on_time=1.5,
    off_time=1.5,
    stray=0.02,
    extent=np.array([2 * np.pi, 1.0, 2.0]),
    least_clutter=0.2,
    credit=0.15,
)


class Senses:
    """Applies scans to people, and learns each sensor's rate of clutter.

    `see` and `hear` return which sources (m,) no track explains.
    """

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        self.names = [sensor.name for sensor in geometry.rig.sensors] + [VISUAL]
        self.columns = {name: column for column, name in enumerate(self.names)}
        self._scanned = np.full(len(self.names), -np.inf)
        self._clutter = np.zeros(len(self.names))

    def see(self, people: Bernoullis, scan: Scan, time: float, detection: float) -> Array:
        names, geometry = [view.sensor for view in scan.parts], self._geometry
        columns = np.array([self.columns[name] for name in names])
        visible = np.ones((1, len(people)))
        if names != [VISUAL] and len(people):
            offsets, deviations = people.positions - scan.origins[:, None], np.sqrt(people.variances / 3)
            lenses = [geometry.lens(name) if geometry.has_lens(name) else None for name in names]
            visible = in_view(lenses, scan.poses, offsets, deviations)
            if len(people) > 1:
                visible *= unoccluded(offsets, deviations, people.existence * (people.labels > 0))
            visible = _SURPRISE + (1 - _SURPRISE) * visible
        chances = SIGHT.stray * visible, detection * visible
        exposed, free = self._apply(people, scan, time, columns, people.exposed.T[columns], chances, SIGHT)
        people.exposed[:, columns] = exposed.T
        return free

    def hear(self, people: Bernoullis, scan: Scan, time: float, detection: float) -> Array:
        columns = np.array([self.columns[scan.parts[0].sensor]])
        chances = SOUND.stray, detection
        speaking, free = self._apply(people, scan, time, columns, people.speaking[None], chances, SOUND)
        people.speaking = speaking[0]
        return free

    def _apply(
        self,
        people: Bernoullis,
        scan: Scan,
        time: float,
        columns: Array,
        active: Array,
        chances: tuple[Array | float, Array | float],
        modality: Modality,
    ) -> tuple[Array, Array]:
        """active: (parts, n), the chain's probability. chances: of a measurement, when it is off and on."""
        stamps = np.array([part.time for part in scan.parts])
        novelty = np.minimum(np.maximum((stamps - self._scanned[columns]) / _INDEPENDENT, 0.25), 1)
        self._scanned[columns] = stamps
        detection = chances[0] + active * (chances[1] - chances[0])
        # What a sensor cannot observe spreads its false sources as widely as its true ones.
        size = np.sqrt((modality.extent**2 + 2 * np.pi * scan.noise.diagonal(0, 1, 2)).prod(axis=1))
        doubt = 1 / np.minimum(np.maximum(scan.scores, 0.05), 0.95) - 1
        rates = self._clutter[columns]
        clutter = (modality.least_clutter + rates)[scan.part] * doubt / size
        outcome = correct(
            people, scan, ScanModel(detection, clutter, time - stamps, novelty, modality is SOUND)
        )

        strays = np.bincount(scan.part, outcome.unexplained, len(columns))
        self._clutter[columns] = rates + _CLUTTER_LEARNING * (strays - rates)
        measured = detection * outcome.evidence
        ratio = 1 - detection + measured
        gain = np.log(ratio)
        people.log_odds += np.minimum(gain, modality.credit * novelty[:, None] * gain).sum(axis=0)
        parts, tracks = (measured > 0.5 * ratio).nonzero()
        people.supported[tracks, columns[parts]] = time
        return active * (1 + chances[1] * (outcome.evidence - 1)) / ratio, outcome.unexplained > 0.5
