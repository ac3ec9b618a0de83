"""The default tracker: a labelled multi-Bernoulli filter with an iterated corrector.

After S. Reuter, B.-T. Vo, B.-N. Vo and K. Dietmayer's filter, with Gaussian states and association by belief
propagation. Each camera's view and each array's block is one correction. docs/concepts/tracker.md has the
model.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from avtrack.core.types import VISUAL, Heard, Measurements, Tracks
from avtrack.rig.state import RigState
from avtrack.tracking.components.motion import WALKING, MotionModel
from avtrack.tracking.lmb.births import Birth, births_along_rays, visual_births
from avtrack.tracking.lmb.constants import (
    APPEARANCE_TIME,
    BIAS_TIMES,
    HANGOVER,
    HEADLESS_STD,
    HEIGHT_TIME,
    MAX_BATCH_STD,
    MEAN_LIFETIME,
    POSTURE_MISFIT,
    SPEECH_TIME,
    STEADY_HEIGHT,
    TENTATIVE_DECAY,
    UNSEEN_ACCELERATION,
    UNSEEN_PERSISTENCE,
    UNSEEN_TIME,
    VISIBILITY_TIME,
)
from avtrack.tracking.lmb.lifecycle import BirthDeathModel
from avtrack.tracking.lmb.scan import Scan
from avtrack.tracking.lmb.sensor_model import AUDIO, VIDEO, SensorModel
from avtrack.tracking.lmb.settings import LmbSettings
from avtrack.tracking.lmb.speech import is_speech
from avtrack.tracking.lmb.state import SIZE_BIAS, STATE_SIZE


class LmbFilter:
    """Keeps an existence probability r and a Gaussian N(x, P) for each possible person.

    Over an interval Δ, the prediction is x ← F x, P ← F P Fᵀ + Q and r ← r exp(−Δ / MEAN_LIFETIME).
    `SensorModel` applies each scan, and `BirthDeathModel` starts, confirms and ends the tracks.
    """

    def __init__(
        self, rig_state: RigState, settings: LmbSettings, random: np.random.Generator, ids: Iterator[int]
    ) -> None:
        self.rig_state, self.settings = rig_state, settings
        self.sensor_model = SensorModel(rig_state)
        self._time = -np.inf
        self._birth_death = BirthDeathModel(rig_state.rig, self.sensor_model, ids)
        self.state = self._birth_death.newborn([], self._time)

    def update(self, measurements: Measurements) -> None:
        """Predict to the measurements' time, correct the tracks, and start tentative ones on what is left."""
        births = (
            self._update_visual(measurements)
            if measurements.sensor == VISUAL
            else self._update_audio(measurements)
        )
        if births:
            self.state += self._birth_death.newborn(births, self._time)

    def step(self, time: float) -> Tracks:
        """The confirmed tracks with r > 0.5 at a time in seconds, in the order of their ids."""
        self._predict(time)
        state = self._birth_death.pruned(self.state, time, self.settings)
        state = self.state = self._birth_death.confirmed(state, time, self.settings)
        rows = ((state.labels > 0) & (state.log_odds > 0)).nonzero()[0]
        rows = rows[state.labels[rows].argsort()]
        means, covariances = state.means[rows], state.covariances[rows]
        # A head out of every view is placed from its body, with an error in height that no averaging removes.
        seen = time - state.supported[rows, len(self.rig_state.rig.arrays) : -1] < UNSEEN_TIME
        covariances[:, 2, 2] += HEADLESS_STD**2 * (seen.any(axis=1) & (state.visibility[rows] < 0.3))
        recent = state.fresh[rows].tolist()
        heard = tuple(map(Heard, state.born[rows].tolist(), state.voices[rows]))
        state.fresh[:], state.voices[rows] = False, None
        judged = self.sensor_model.judges_speech
        noises = (state.labels == 0) & (state.log_odds > self.settings.confirmation_log_odds)
        return Tracks(
            time=time,
            ids=state.labels[rows],
            positions=means[:, :3],
            velocities=means[:, 3:6],
            covariances=covariances[:, :3, :3],
            existence=state.existence[rows],
            speaking=(self._with_pauses(time) * is_speech(state) if judged else state.speaking)[rows],
            support=tuple(tuple(compress(self.sensor_model.names, row)) for row in recent),
            state_covariances=covariances[:, :6, :6],
            sounds=state.positions[noises & (state.speech < -1) & (state.speaking > 0.5)],
            _heard=heard if judged else None,
        )

    def _with_pauses(self, time: float) -> NDArray:
        """(n,) The probability of sounding, held through the gaps between words."""
        heard = self.state.supported[:, : len(self.rig_state.rig.arrays)].max(axis=1)
        return np.maximum(self.state.speaking, expit((HANGOVER - (time - heard)) / (HANGOVER / 4)))

    def _update_visual(self, measurements: Measurements) -> list[Birth]:
        views, detection = measurements.views, self.settings.visual_detection_probability
        if not views or (len(measurements) and not any(views)):
            scan = Scan.of_positions(measurements)
        else:
            scan = Scan.of_cameras(views, self.rig_state)
        self._predict(measurements.time)
        state = self.state
        if len(scan.parts) > 1 and ((state.labels > 0) & (state.variances > MAX_BATCH_STD**2)).any():
            scans = [Scan.of_cameras([view], self.rig_state) for view in views]
            unassigned = np.concatenate(
                [self.sensor_model.update_visual(state, one, self._time, detection) for one in scans]
            )
        else:
            # With every person well placed, the views' corrections commute, and one pass does them all.
            unassigned = self.sensor_model.update_visual(state, scan, self._time, detection)
        return (
            visual_births(measurements, scan, unassigned, self.rig_state.rig.volume)
            if unassigned.any()
            else []
        )

    def _update_audio(self, measurements: Measurements) -> list[Birth]:
        scan = Scan.of_array(measurements, self.rig_state)
        self._predict(measurements.time)
        unassigned = self.sensor_model.update_audio(
            self.state, scan, self._time, self.settings.audio_detection_probability
        )
        return births_along_rays(scan, unassigned.nonzero()[0], self.rig_state.rig.volume)

    def _predict(self, time: float) -> None:
        interval = min(time - self._time, 600.0)
        if interval <= 0:
            return
        self._time = time
        state = self.state
        transition, noise = _dynamics(self.settings, round(interval, 5))
        unseen = self._birth_death.unseen(state, time)
        transition, noise = transition[unseen], noise[unseen]
        # A steady height lets one camera's elevation give range. It loosens when the head's size disagrees.
        looseness = STEADY_HEIGHT + (state.means[:, SIZE_BIAS].sum(axis=1) / POSTURE_MISFIT) ** 4
        views = np.isfinite(state.supported[:, len(self.rig_state.rig.arrays) : -1]).sum(axis=1)
        looseness = np.minimum(looseness + (views > 1), 1)
        noise[:, 2:6:3, 2:6:3] *= looseness[:, None, None]
        state.means = (transition @ state.means[:, :, None])[:, :, 0]
        covariances = transition @ state.covariances @ transition.transpose(0, 2, 1) + noise
        state.covariances = (covariances + covariances.transpose(0, 2, 1)) / 2
        state.log_odds = logit((state.existence + 1e-12) * np.exp(-interval / MEAN_LIFETIME - 1e-9))
        state.log_odds -= TENTATIVE_DECAY[unseen] * interval * (state.labels == 0)
        state.speaking = AUDIO.predict(state.speaking, interval)
        state.detectability = VIDEO.predict(state.detectability, interval)
        state.speech *= np.exp(-interval / SPEECH_TIME)
        state.visibility *= np.exp(-interval / VISIBILITY_TIME)
        state.appearances *= np.exp(-interval / APPEARANCE_TIME)
        span = np.maximum(np.minimum(time - state.born, HEIGHT_TIME), interval)
        state.heights += (state.means[:, 2] - state.heights) * (interval / span)


@lru_cache(maxsize=256)
def _dynamics(settings: LmbSettings, interval: float) -> tuple[NDArray, NDArray]:
    """The transition matrix and the process noise (2, STATE_SIZE, STATE_SIZE) of a seen and of an unseen
    person.
    """
    transition, noise = np.zeros((2, 2, STATE_SIZE, STATE_SIZE))
    for kind, persistence in enumerate((WALKING.persistence, UNSEEN_PERSISTENCE)):
        motion = MotionModel(
            (settings.acceleration * (1, UNSEEN_ACCELERATION)[kind], settings.vertical_acceleration),
            persistence,
        )
        transition[kind, :6, :6], noise[kind, :6, :6] = motion.discretise(interval)
    kept = np.exp(-interval / BIAS_TIMES)
    transition[:, 6:, 6:], noise[:, 6:, 6:] = np.diag(kept), np.diag(1 - kept**2)
    return transition, noise
