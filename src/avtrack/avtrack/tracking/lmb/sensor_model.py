"""What it means for a person to be measured, or missed, by cameras and arrays.

Misses come in runs: a head is turned away, a person is silent. So each person has a hidden two-state Markov
chain for each camera, and one for speech, and a run of misses moves that chain far more than their existence.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avtrack.core.types import VISUAL
from avtrack.rig.state import RigState
from avtrack.tracking.components.scan import Scan
from avtrack.tracking.lmb.correction import ScanModel, correct
from avtrack.tracking.lmb.state import LmbState
from avtrack.tracking.lmb.visibility import deviations_across, in_view, unoccluded

_INDEPENDENT = 0.04  # seconds: measurements closer together than this share their errors
_SURPRISE = 0.02  # how often a head is found where the geometry says that it cannot be
_MASKING = 0.5  # how much each other talker lowers the odds of being heard
_CLUTTER_LEARNING = 0.02  # for each scan


@dataclass(frozen=True, eq=False)
class Modality:
    """on_time, off_time: the mean spells, in seconds, of being findable and not.

    stray: the probability of a measurement while not findable.
    extent: (3,), the span of longitude, latitude and log range over which false sources fall.
    least_clutter: false sources in a scan, to which the rate that is learned is added.
    newcomers: true sources in a scan that are of nobody tracked. A high score does not rule those out.
    credit, blame: the powers on the likelihood ratios of a measurement and of a miss. Both repeat from scan
        to scan, so each proves only a little.
    """

    on_time: float
    off_time: float
    stray: float
    extent: NDArray
    least_clutter: float
    newcomers: float
    credit: float
    blame: float

    def relax(self, active: NDArray, interval: float) -> NDArray:
        steady = self.on_time / (self.on_time + self.off_time)
        return steady + (active - steady) * np.exp(-interval * (1 / self.on_time + 1 / self.off_time))


SIGHT = Modality(
    on_time=3.0,
    off_time=0.6,
    stray=0.03,
    extent=np.array([1.0, 1.0, 2.0]),
    least_clutter=0.1,
    newcomers=0.0,
    credit=0.2,
    blame=1.0,
)
SOUND = Modality(
    on_time=1.5,
    off_time=1.5,
    stray=0.02,
    extent=np.array([2 * np.pi, 1.0, 2.0]),
    least_clutter=0.2,
    newcomers=1.0,
    credit=0.6,
    blame=0.25,
)


def _echo_probability(people: LmbState) -> NDArray:
    """A new voice is likely a reflection where cameras find nobody, or while a seen person speaks."""
    seen_speaking = (people.speaking * people.watched * (people.labels > 0)).max(initial=0)
    return np.maximum(0.9 * people.watched, 0.7 * seen_speaking)


class SensorModel:
    """Applies scans to people, and learns each sensor's rate of clutter.

    `see` and `hear` return which sources (m,) no track explains.
    """

    def __init__(self, rig_state: RigState) -> None:
        self._rig_state = rig_state
        self.names = [sensor.name for sensor in rig_state.rig.sensors] + [VISUAL]
        self.columns = {name: column for column, name in enumerate(self.names)}
        self.origins = np.zeros((len(self.names), 3))
        """Where each sensor last was."""
        self._scanned = np.full(len(self.names), -np.inf)
        self._clutter = np.zeros(len(self.names))

    def see(self, people: LmbState, scan: Scan, time: float, detection: float) -> NDArray:
        names, rig_state = [view.sensor for view in scan.parts], self._rig_state
        columns = np.array([self.columns[name] for name in names])
        visible = np.ones((1, len(people)))
        if names != [VISUAL] and len(people):
            offsets = people.positions - scan.origins[:, None]
            deviations = deviations_across(offsets, people.covariances[:, :3, :3])
            lenses = [rig_state.lens(name) if rig_state.has_lens(name) else None for name in names]
            visible = in_view(lenses, scan.poses, offsets, deviations)
            if len(people) > 1:
                visible *= unoccluded(offsets, deviations, people.existence * (people.labels > 0))
            people.watched = np.maximum(people.watched, visible.max(axis=0))
            visible = _SURPRISE + (1 - _SURPRISE) * visible
        chances = SIGHT.stray * visible, detection * visible
        exposed, free = self._apply(people, scan, time, columns, people.exposed.T[columns], chances, SIGHT)
        people.exposed[:, columns] = exposed.T
        return free

    def hear(self, people: LmbState, scan: Scan, time: float, detection: float) -> NDArray:
        columns = np.array([self.columns[scan.parts[0].sensor]])
        # Talkers mask each other: most blocks give only the loudest.
        voices = people.speaking * people.existence
        chances = SOUND.stray, np.maximum(detection / (1 + _MASKING * (voices.sum() - voices)), SOUND.stray)
        speaking, free = self._apply(people, scan, time, columns, people.speaking[None], chances, SOUND)
        people.speaking = speaking[0]
        return free

    def _apply(
        self,
        people: LmbState,
        scan: Scan,
        time: float,
        columns: NDArray,
        active: NDArray,
        chances: tuple[NDArray | float, NDArray | float],
        modality: Modality,
    ) -> tuple[NDArray, NDArray]:
        """active: (parts, n), the chain's probability. chances: of a measurement, when it is off and on."""
        stamps = np.array([part.time for part in scan.parts])
        novelty = np.minimum(np.maximum((stamps - self._scanned[columns]) / _INDEPENDENT, 0.25), 1)
        self._scanned[columns], self.origins[columns] = stamps, scan.origins
        detection = chances[0] + active * (chances[1] - chances[0])
        # What a sensor cannot observe spreads its false sources as widely as its true ones.
        size = np.sqrt((modality.extent**2 + 2 * np.pi * scan.noise.diagonal(0, 1, 2)).prod(axis=1))
        doubt = 1 / np.minimum(np.maximum(scan.scores, 0.05), 0.95) - 1
        rates = self._clutter[columns]
        clutter = ((modality.least_clutter + rates)[scan.part] * doubt + modality.newcomers) / size
        seen = people.supported[:, len(self._rig_state.rig.arrays) :].max(axis=1) > -np.inf
        outcome = correct(
            people, scan, ScanModel(detection, clutter, time - stamps, novelty, modality is SOUND, seen)
        )

        strays = np.bincount(scan.part, outcome.unexplained, len(columns))
        self._clutter[columns] = rates + _CLUTTER_LEARNING * (strays - rates)
        measured = detection * outcome.evidence
        ratio = 1 - detection + measured
        gain, credit = np.log(ratio), np.full(len(people), modality.credit)
        if modality is SOUND:
            credit *= 1 - _echo_probability(people) * (people.labels == 0)
        people.log_odds += novelty @ (gain * np.where(gain > 0, credit, modality.blame))
        parts, tracks = (measured > 0.5 * ratio).nonzero()
        people.note_support(tracks, columns[parts], time)
        return active * (1 + chances[1] * (outcome.evidence - 1)) / ratio, outcome.unexplained > 0.5
