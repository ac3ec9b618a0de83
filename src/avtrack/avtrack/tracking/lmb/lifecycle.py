"""Who is in the labelled multi-Bernoulli filter: births, confirmation and removal."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from avtrack.rig.model import Rig
from avtrack.tracking.components.appearance import appearance_evidence, signatures
from avtrack.tracking.components.scan import lengths, unit
from avtrack.tracking.lmb.births import Birth
from avtrack.tracking.lmb.reidentification import Reidentifier, inherit
from avtrack.tracking.lmb.sensor_model import SensorModel
from avtrack.tracking.lmb.state import LmbState

MAX_TENTATIVE = 48  # bounds a step's work under a flood of false detections

# Existence, as log odds.
_BORN_SEEN, _EACH_FURTHER_VIEW = -2.0, 2.9
_BORN_HEARD, _SURELY_HEARD = -3.0, 2.5
_CONFIRMED, _LOST, _FALSE = 3.0, -2.0, -4.0

# Seconds without a measurement.
_FADING = 0.1
_UNSEEN = 2.0  # by any camera
_TENTATIVE_COAST = np.array([0.4, 1.2])  # seen and unseen: talkers pause, and mask each other

# Metres.
VAGUE = 0.25  # a track this uncertain could take one person's ray in one view and another's in the next
_SEPARATION = 0.18  # two mouths are never nearer
_PERSONAL_SPACE = 0.6
_VOLUME_MARGIN = 0.15

_MIN_VOICE = 0.3  # seconds: a knock, or one syllable's reflection, is nobody
_RESOLUTION = 0.4  # radians between talkers that sound alone can tell apart


class BirthDeathModel:
    def __init__(self, rig: Rig, senses: SensorModel, ids: Iterator[int]) -> None:
        self._arrays, self._volume, self._senses = len(rig.arrays), rig.volume, senses
        self._register = Reidentifier(ids, self.newborn([], 0.0))

    def unseen(self, people: LmbState, time: float) -> NDArray:
        """1 for each person whom no camera has measured lately, else 0."""
        return (time - people.supported[:, self._arrays :].max(axis=1) > _UNSEEN).astype(int)

    def newborn(self, births: list[Birth], time: float) -> LmbState:
        births = sorted(births, key=lambda birth: -birth.score)[:MAX_TENTATIVE]
        positions = np.array([birth.position for birth in births]).reshape(-1, 3)
        spreads = np.array([birth.covariance for birth in births]).reshape(-1, 3, 3)
        born = LmbState.newborn(time, positions, spreads, len(self._senses.names))
        crowding = 2 * np.log1p(len(births) / 20)  # among many free heads, some line up by chance
        for row, birth in enumerate(births):
            columns = [self._senses.columns[name] for name in birth.sensors]
            born.note_support(row, columns, time)
            if columns[0] < self._arrays:
                born.log_odds[row], born.speaking[row] = (
                    _BORN_HEARD + _SURELY_HEARD * min(birth.score**2, 1),
                    0.9,
                )
            else:
                born.log_odds[row] = _BORN_SEEN + _EACH_FURTHER_VIEW * (min(len(columns), 3) - 1) - crowding
            if birth.appearance is not None:
                signature = signatures(birth.appearance)
                born.fit_appearances(len(signature))
                born.appearances[row] = signature
        return born

    def pruned(self, people: LmbState, time: float, coast: float) -> LmbState:
        """Without the unlikely, the long unmeasured, those outside the volume, and doubles."""
        confirmed, idle = people.labels > 0, time - people.last_supported
        gone = people.log_odds < np.where(confirmed, _LOST, _FALSE)
        unseen = self.unseen(people, time) == 1
        gone |= idle > np.where(confirmed, coast, _TENTATIVE_COAST[unseen.astype(int)])
        gone |= self._confine(people, idle)
        for row in (confirmed & unseen & (people.watched > 0.7)).nonzero()[0]:
            # A voice in plain view with no head to it belongs to the seen person in its direction.
            gone[row] |= (confirmed & ~unseen & (self._angles_from(people, row) < _RESOLUTION)).any()
        near = lengths(people.positions[:, None] - people.positions) < _SEPARATION
        if near.sum() > len(people) or len(people) > MAX_TENTATIVE:
            # The older of the confirmed goes first, then the likelier of the tentative.
            rank = np.lexsort((np.where(confirmed, people.born, -people.log_odds), ~confirmed)).argsort()
            gone |= rank >= confirmed.sum() + MAX_TENTATIVE
            gone |= (near & (rank[:, None] > rank) & ~gone & (idle < 2 * _FADING)).any(axis=1)
        if not gone.any():
            return people
        if (gone & confirmed).any():
            self._register.remember(people[gone & confirmed])
        return people[~gone]

    def confirmed(self, people: LmbState, time: float, memory: float) -> LmbState:
        """With an id for each who has become sure."""
        found = (people.labels == 0) & (people.log_odds > _CONFIRMED)
        if not found.any():
            return people
        unseen = self.unseen(people, time) == 1
        found &= ~unseen | (people.last_supported - people.born >= _MIN_VOICE)
        if not found.any():
            return people
        echoes = self._absorb_echoes(people, found & unseen)
        people, found = people[~echoes], found[~echoes]
        self._give_voices_a_head(people, found, time)
        fading = (people.labels > 0) & (time - people.last_supported > _FADING)
        named = self._register.identify(people[found], people[fading], time, memory)
        return people[~found & ~np.isin(people.labels, named.labels)] + named

    def _give_voices_a_head(self, people: LmbState, found: NDArray, time: float) -> None:
        """A head that turns up in the direction of a person who was only heard is theirs, at any range."""
        seen = time - people.supported[:, self._arrays :].max(axis=1) < _TENTATIVE_COAST[0]
        heard = time - people.supported[:, : self._arrays].max(axis=1, initial=-np.inf) < _TENTATIVE_COAST[1]
        for row in ((people.labels > 0) & heard & ~seen).nonzero()[0]:
            fits = found & seen & (people.labels == 0)
            if people.appearances.shape[1]:
                fits &= appearance_evidence(people.appearances[row], people.appearances) > -2
            angles = np.where(fits, self._angles_from(people, row), np.inf)
            if angles.min() < _RESOLUTION:
                for column in (people.labels, people.speaking):
                    column[angles.argmin()] = column[row]

    def _listener(self, people: LmbState, row: int) -> NDArray:
        """The place of the sensor that last measured a person."""
        return self._senses.origins[people.supported[row].argmax()]

    def _angles_from(self, people: LmbState, row: int) -> NDArray:
        """Everyone's angle from one person at that sensor. Azimuth alone: small arrays misjudge elevation."""
        rays = unit((people.positions - self._listener(people, row))[:, :2])
        return lengths(rays - rays[row])

    def _confine(self, people: LmbState, idle: NDArray) -> NDArray:
        """Who has left the volume. One who is still measured, and outside only by vagueness, is put back."""
        if self._volume is None:
            return np.zeros(len(people), bool)
        low, high = self._volume.minimum - _VOLUME_MARGIN, self._volume.maximum + _VOLUME_MARGIN
        outside = np.maximum(low - people.positions, people.positions - high).max(axis=1)
        if not (outside > 0).any():
            return outside > 0
        back = people.variances > VAGUE**2
        people.positions[back] = people.positions[back].clip(low, high)
        return outside > np.sqrt(people.variances) * (idle < _TENTATIVE_COAST[0])

    def _absorb_echoes(self, people: LmbState, heard: NDArray) -> NDArray:
        """The rows to drop, where an array cannot tell one of these new voices (n,) from a known person.

        Sound alone never makes a second track there. If that person has gone unmeasured, it takes their id.
        """
        echoes, known = np.zeros(len(people), bool), people.labels.nonzero()[0]
        for row in heard.nonzero()[0].tolist() if len(known) else ():
            apart = np.minimum(
                self._angles_from(people, row)[known] / _RESOLUTION,
                lengths(people.positions[known] - people.positions[row]) / _PERSONAL_SPACE,
            )
            echoes[row], nearest = apart.min() < 1, known[apart.argmin()]
            if echoes[row] and people.last_supported[nearest] < people.last_supported[row] - _FADING:
                inherit(people, row, people, nearest, people.last_supported[row])
                echoes[row], echoes[nearest], known = False, True, np.where(known == nearest, row, known)
        return echoes
