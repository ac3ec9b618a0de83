"""The default tracker: a labelled multi-Bernoulli filter with an iterated corrector.

After S. Reuter, B.-T. Vo, B.-N. Vo and K. Dietmayer's filter, with Gaussian states and association by belief
propagation. Each camera's view and each array's block is one correction. docs/tracking.md has the model.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress
from typing import ClassVar

import numpy as np
from scipy.special import logit

from avtrack.rig.geometry import Geometry
from avtrack.settings import Settings, setting
from avtrack.stamped import VISUAL, Array, Sources, Tracks
from avtrack.tracking.appearance import signatures
from avtrack.tracking.bernoullis import STATE, Bernoullis
from avtrack.tracking.births import Birth, births_along_rays, visual_births
from avtrack.tracking.motion import WALKING, Motion
from avtrack.tracking.reidentification import Register
from avtrack.tracking.scan import Scan, lengths
from avtrack.tracking.sensing import SIGHT, SOUND, Senses

MOST_TENTATIVE = 48

# Existence, as log odds.
_BORN_HEARD, _BORN_SEEN, _EACH_FURTHER_VIEW = -2.5, -2.0, 1.5
_CONFIRMED, _LOST, _FALSE = 3.0, -2.0, -4.0
_TENTATIVE_LEAK = 2.0  # a second: sporadic clutter must not add up to a person

# Seconds.
_STAY = 30.0  # in the room, on average
_BIAS_TIMES = np.array([8.0, 2.0, 2.0, 2.0])  # for which the size bias and the echo bias last
_APPEARANCE_TIME, _HEIGHT_TIME = 10.0, 2.0
_FADING, _TENTATIVE_COAST = 0.1, 0.4  # without a measurement

# Metres.
_SEPARATION = 0.18  # two mouths are never nearer
_VAGUE = 0.25  # a track this uncertain could take one person's ray in one view and another's in the next
_VOLUME_MARGIN = 0.15


@dataclass(frozen=True)
class LmbSettings(Settings):
    section: ClassVar[str] = "lmb"

    acceleration: float = setting(
        WALKING.acceleration[0], "How freely people change speed.", "m²/s³", minimum=0.001, maximum=1000
    )
    vertical_acceleration: float = setting(
        WALKING.acceleration[1], "The same, up and down.", "m²/s³", minimum=0.0001, maximum=1000
    )
    visual_detection_probability: float = setting(
        0.92, "Of a head in plain view, in one frame.", minimum=0.05, maximum=0.99
    )
    audio_detection_probability: float = setting(
        0.7, "Of a person who is speaking, in one block.", minimum=0.05, maximum=0.99
    )
    coast: float = setting(
        2.0, "How long a track is reported with no measurement.", "s", minimum=0.05, maximum=60
    )
    memory: float = setting(
        60.0, "How long a lost person can get their id back.", "s", minimum=0, maximum=86400
    )


class LmbFilter:
    def __init__(
        self, geometry: Geometry, settings: LmbSettings, random: np.random.Generator, ids: Iterator[int]
    ) -> None:
        self.geometry, self.settings = geometry, settings
        self.senses = Senses(geometry)
        self._time = self._stepped = -np.inf
        self.people = self._newborn([], seen=False)
        self._register = Register(ids, self._newborn([], seen=False))

    def update(self, sources: Sources) -> None:
        seen = sources.sensor == VISUAL
        births = self._see(sources) if seen else self._hear(sources)
        if births:
            self.people += self._newborn(
                sorted(births, key=lambda birth: -birth.score)[:MOST_TENTATIVE], seen
            )

    def step(self, time: float) -> Tracks:
        self._predict(time)
        self._prune(time)
        self._confirm(time)
        people = self.people
        rows = ((people.labels > 0) & (people.log_odds > 0)).nonzero()[0]
        rows = rows[people.labels[rows].argsort()]
        means, covariances = people.means[rows], people.covariances[rows]
        recent = (people.supported[rows] > self._stepped).tolist()
        self._stepped = time
        return Tracks(
            time,
            people.labels[rows],
            means[:, :3],
            means[:, 3:6],
            covariances[:, :3, :3],
            people.existence[rows],
            people.speaking[rows],
            tuple(tuple(compress(self.senses.names, row)) for row in recent),
            covariances[:, :6, :6],
        )

    def _see(self, sources: Sources) -> list[Birth]:
        views, detection = sources.views, self.settings.visual_detection_probability
        if not views or (len(sources) and not any(views)):
            scan = Scan.of_positions(sources)
        else:
            scan = Scan.of_cameras(views, self.geometry)
        self._predict(sources.time)
        people = self.people
        if len(scan.parts) > 1 and ((people.labels > 0) & (people.variances > _VAGUE**2)).any():
            turns = [Scan.of_cameras([view], self.geometry) for view in views]
            free = np.concatenate([self.senses.see(people, turn, self._time, detection) for turn in turns])
        else:
            # With every person well placed, the views' corrections commute, and one pass does them all.
            free = self.senses.see(people, scan, self._time, detection)
        return visual_births(sources, scan, free, self.geometry.rig.volume) if free.any() else []

    def _hear(self, sources: Sources) -> list[Birth]:
        scan = Scan.of_array(sources, self.geometry)
        self._predict(sources.time)
        free = self.senses.hear(self.people, scan, self._time, self.settings.audio_detection_probability)
        return births_along_rays(scan, free.nonzero()[0], self.geometry.rig.volume)

    def _predict(self, time: float) -> None:
        interval = min(time - self._time, 600.0)
        if interval <= 0:
            return
        self._time = time
        people = self.people
        transition, noise = _dynamics(self.settings, round(interval, 5))
        people.means = people.means @ transition.T
        covariances = transition @ people.covariances @ transition.T + noise
        people.covariances = (covariances + covariances.transpose(0, 2, 1)) / 2
        people.log_odds = logit((people.existence + 1e-12) * np.exp(-interval / _STAY - 1e-9))
        people.log_odds -= _TENTATIVE_LEAK * interval * (people.labels == 0)
        people.speaking = SOUND.relax(people.speaking, interval)
        people.exposed = SIGHT.relax(people.exposed, interval)
        people.appearances *= np.exp(-interval / _APPEARANCE_TIME)
        span = np.maximum(np.minimum(time - people.born, _HEIGHT_TIME), interval)
        people.heights += (people.means[:, 2] - people.heights) * (interval / span)

    def _newborn(self, births: list[Birth], seen: bool) -> Bernoullis:
        positions = np.array([birth.position for birth in births]).reshape(-1, 3)
        spreads = np.array([birth.covariance for birth in births]).reshape(-1, 3, 3)
        born = Bernoullis.newborn(self._time, positions, spreads, len(self.senses.names))
        for row, birth in enumerate(births):
            born.supported[row, [self.senses.columns[name] for name in birth.sensors]] = self._time
            if seen:
                born.log_odds[row] = _BORN_SEEN + _EACH_FURTHER_VIEW * (min(len(birth.sensors), 3) - 1)
            else:
                born.log_odds[row], born.speaking[row] = _BORN_HEARD, 0.9
            if birth.appearance is not None:
                born.fit_appearances(len(birth.appearance) + 1)
                born.appearances[row] = signatures(birth.appearance)
        return born

    def _prune(self, time: float) -> None:
        people, volume = self.people, self.geometry.rig.volume
        confirmed, idle, positions = people.labels > 0, time - people.last_supported, people.positions
        gone = people.log_odds < np.where(confirmed, _LOST, _FALSE)
        gone |= idle > np.where(confirmed, self.settings.coast, _TENTATIVE_COAST)
        if volume is not None:
            outside = np.maximum(volume.minimum - positions, positions - volume.maximum).max(axis=1)
            gone |= outside > _VOLUME_MARGIN + np.sqrt(people.variances)
        near = lengths(positions[:, None] - positions) < _SEPARATION
        if near.sum() > len(people) or len(people) > MOST_TENTATIVE:
            # The older of the confirmed goes first, then the likelier of the tentative.
            rank = np.lexsort((np.where(confirmed, people.born, -people.log_odds), ~confirmed)).argsort()
            gone |= rank >= confirmed.sum() + MOST_TENTATIVE
            gone |= (near & (rank[:, None] > rank) & ~gone & (idle < 2 * _FADING)).any(axis=1)
        if gone.any():
            if (gone & confirmed).any():
                self._register.remember(people[gone & confirmed])
            self.people = people[~gone]

    def _confirm(self, time: float) -> None:
        people = self.people
        found = (people.labels == 0) & (people.log_odds > _CONFIRMED)
        if not found.any():
            return
        fading = (people.labels > 0) & (time - people.last_supported > _FADING)
        labels = self._register.identify(people[found], people[fading], time, self.settings.memory)
        replaced = np.isin(people.labels, labels)
        people.labels[found] = labels
        self.people = people[~replaced]


@lru_cache(maxsize=256)
def _dynamics(settings: LmbSettings, interval: float) -> tuple[Array, Array]:
    """The transition matrix and the process noise of the whole state."""
    motion = Motion((settings.acceleration, settings.vertical_acceleration), WALKING.persistence)
    transition, noise = np.zeros((2, STATE, STATE))
    transition[:6, :6], noise[:6, :6] = motion.over(interval)
    kept = np.exp(-interval / _BIAS_TIMES)
    transition[6:, 6:], noise[6:, 6:] = np.diag(kept), np.diag(1 - kept**2)
    return transition, noise
