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
from numpy.typing import NDArray
from scipy.special import logit

from avtrack.core.settings import Settings, setting
from avtrack.core.types import VISUAL, Measurements, Tracks
from avtrack.rig.state import RigState
from avtrack.tracking.components.motion import WALKING, Motion
from avtrack.tracking.components.scan import Scan
from avtrack.tracking.lmb.births import Birth, births_along_rays, visual_births
from avtrack.tracking.lmb.lifecycle import VAGUE, BirthDeathModel
from avtrack.tracking.lmb.sensor_model import SIGHT, SOUND, SensorModel
from avtrack.tracking.lmb.state import STATE

_TENTATIVE_LEAK = np.array(
    [2.0, 1.0]
)  # log odds a second, seen and unseen: clutter must not add up to a person

# Seconds.
_STAY = 30.0  # in the room, on average
_BIAS_TIMES = np.array([120.0, 0.6, 2.0, 2.0, 2.0])  # for which the two size biases and the echo bias last
_APPEARANCE_TIME, _HEIGHT_TIME, _WATCHED_TIME = 10.0, 2.0, 1.0

# Sound gives too unsure a velocity to follow far, and a lively track would stray to the next talker.
_UNSEEN_PERSISTENCE = (0.7, 0.5)
_UNSEEN_ACCELERATION = 0.4  # of the setting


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
        self, rig_state: RigState, settings: LmbSettings, random: np.random.Generator, ids: Iterator[int]
    ) -> None:
        self.rig_state, self.settings = rig_state, settings
        self.senses = SensorModel(rig_state)
        self._time = -np.inf
        self._population = BirthDeathModel(rig_state.rig, self.senses, ids)
        self.people = self._population.newborn([], self._time)

    def update(self, sources: Measurements) -> None:
        births = self._see(sources) if sources.sensor == VISUAL else self._hear(sources)
        if births:
            self.people += self._population.newborn(births, self._time)

    def step(self, time: float) -> Tracks:
        self._predict(time)
        people = self._population.pruned(self.people, time, self.settings.coast)
        people = self.people = self._population.confirmed(people, time, self.settings.memory)
        rows = ((people.labels > 0) & (people.log_odds > 0)).nonzero()[0]
        rows = rows[people.labels[rows].argsort()]
        means, covariances = people.means[rows], people.covariances[rows]
        recent = people.fresh[rows].tolist()
        people.fresh[:] = False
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

    def _see(self, sources: Measurements) -> list[Birth]:
        views, detection = sources.views, self.settings.visual_detection_probability
        if not views or (len(sources) and not any(views)):
            scan = Scan.of_positions(sources)
        else:
            scan = Scan.of_cameras(views, self.rig_state)
        self._predict(sources.time)
        people = self.people
        if len(scan.parts) > 1 and ((people.labels > 0) & (people.variances > VAGUE**2)).any():
            turns = [Scan.of_cameras([view], self.rig_state) for view in views]
            free = np.concatenate([self.senses.see(people, turn, self._time, detection) for turn in turns])
        else:
            # With every person well placed, the views' corrections commute, and one pass does them all.
            free = self.senses.see(people, scan, self._time, detection)
        return visual_births(sources, scan, free, self.rig_state.rig.volume) if free.any() else []

    def _hear(self, sources: Measurements) -> list[Birth]:
        scan = Scan.of_array(sources, self.rig_state)
        self._predict(sources.time)
        free = self.senses.hear(self.people, scan, self._time, self.settings.audio_detection_probability)
        return births_along_rays(scan, free.nonzero()[0], self.rig_state.rig.volume)

    def _predict(self, time: float) -> None:
        interval = min(time - self._time, 600.0)
        if interval <= 0:
            return
        self._time = time
        people = self.people
        transition, noise = _dynamics(self.settings, round(interval, 5))
        unseen = self._population.unseen(people, time)
        transition, noise = transition[unseen], noise[unseen]
        people.means = (transition @ people.means[:, :, None])[:, :, 0]
        covariances = transition @ people.covariances @ transition.transpose(0, 2, 1) + noise
        people.covariances = (covariances + covariances.transpose(0, 2, 1)) / 2
        people.log_odds = logit((people.existence + 1e-12) * np.exp(-interval / _STAY - 1e-9))
        people.log_odds -= _TENTATIVE_LEAK[unseen] * interval * (people.labels == 0)
        people.speaking = SOUND.relax(people.speaking, interval)
        people.exposed = SIGHT.relax(people.exposed, interval)
        people.watched *= np.exp(-interval / _WATCHED_TIME)
        people.appearances *= np.exp(-interval / _APPEARANCE_TIME)
        span = np.maximum(np.minimum(time - people.born, _HEIGHT_TIME), interval)
        people.heights += (people.means[:, 2] - people.heights) * (interval / span)


@lru_cache(maxsize=256)
def _dynamics(settings: LmbSettings, interval: float) -> tuple[NDArray, NDArray]:
    """The transition matrix and the process noise (2, STATE, STATE) of a seen and of an unseen person."""
    transition, noise = np.zeros((2, 2, STATE, STATE))
    for kind, persistence in enumerate((WALKING.persistence, _UNSEEN_PERSISTENCE)):
        motion = Motion(
            (settings.acceleration * (1, _UNSEEN_ACCELERATION)[kind], settings.vertical_acceleration),
            persistence,
        )
        transition[kind, :6, :6], noise[kind, :6, :6] = motion.over(interval)
    kept = np.exp(-interval / _BIAS_TIMES)
    transition[:, 6:, 6:], noise[:, 6:, 6:] = np.diag(kept), np.diag(1 - kept**2)
    return transition, noise
