"""The track lifecycle of the labelled multi-Bernoulli filter: birth, confirmation and deletion."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from avtrack.core.geometry import lengths, unit
from avtrack.rig.model import Rig
from avtrack.tracking.components.appearance import appearance_evidence, signatures
from avtrack.tracking.lmb.births import Birth
from avtrack.tracking.lmb.constants import (
    AUDIO_BIRTH_LOG_ODDS,
    AUDIO_SCORE_LOG_ODDS,
    COASTING_TIME,
    CONFIRMED_DELETION_LOG_ODDS,
    EXTRA_VIEW_LOG_ODDS,
    MAX_BATCH_STD,
    MAX_TENTATIVE,
    MIN_SEPARATION,
    MIN_SPEECH,
    PERSONAL_SPACE,
    TALKER_RESOLUTION,
    TENTATIVE_COAST,
    TENTATIVE_DELETION_LOG_ODDS,
    UNSEEN_TIME,
    VISUAL_BIRTH_LOG_ODDS,
    VOLUME_MARGIN,
)
from avtrack.tracking.lmb.reidentification import Reidentifier, inherit
from avtrack.tracking.lmb.sensor_model import SensorModel
from avtrack.tracking.lmb.settings import LmbSettings
from avtrack.tracking.lmb.speech import NoiseMemory
from avtrack.tracking.lmb.state import LmbState


class BirthDeathModel:
    """Starts tentative tracks, gives ids to those that become likely, and deletes the unlikely."""

    def __init__(self, rig: Rig, sensor_model: SensorModel, ids: Iterator[int]) -> None:
        self._arrays, self._volume, self._sensor_model = len(rig.arrays), rig.volume, sensor_model
        self._noises = NoiseMemory()
        self._reidentifier = Reidentifier(ids, self.newborn([], 0.0))

    def unseen(self, state: LmbState, time: float) -> NDArray:
        """(n,) 1 for each track that no camera has measured for UNSEEN_TIME, else 0."""
        return (time - state.supported[:, self._arrays :].max(axis=1) > UNSEEN_TIME).astype(int)

    def _voices_only(self, state: LmbState) -> NDArray:
        """(n,) The tracks of speech that no camera has ever measured. Speaker identification links them."""
        return np.isinf(state.supported[:, self._arrays :].max(axis=1)) & self._sensor_model.judges_speech

    def newborn(self, births: list[Birth], time: float) -> LmbState:
        """Tentative tracks for the births with the highest scores.

        The log odds of existence rise with the square of a sound source's score, or with the number of views
        of a head, up to three.
        """
        births = sorted(births, key=lambda birth: -birth.score)[:MAX_TENTATIVE]
        positions = np.array([birth.position for birth in births]).reshape(-1, 3)
        position_covariances = np.array([birth.covariance for birth in births]).reshape(-1, 3, 3)
        born = LmbState.newborn(time, positions, position_covariances, len(self._sensor_model.names))
        crowding = 2 * np.log1p(len(births) / 20)  # among many unassigned heads, some line up by chance
        for row, birth in enumerate(births):
            columns = [self._sensor_model.columns[name] for name in birth.sensors]
            born.note_support(row, columns, time)
            if columns[0] < self._arrays:
                born.log_odds[row] = AUDIO_BIRTH_LOG_ODDS + AUDIO_SCORE_LOG_ODDS * min(birth.score**2, 1)
                born.speaking[row] = 0.9
                origin = self._sensor_model.origins[columns[0]]
                born.speech[row] = self._noises.evidence(birth.position, origin, time)
            else:
                born.log_odds[row] = (
                    VISUAL_BIRTH_LOG_ODDS + EXTRA_VIEW_LOG_ODDS * (min(len(columns), 3) - 1) - crowding
                )
            if birth.appearance is not None:
                signature = signatures(birth.appearance)
                born.fit_appearances(len(signature))
                born.appearances[row] = signature
        return born

    def pruned(self, state: LmbState, time: float, settings: LmbSettings) -> LmbState:
        """The tracks without those that are unlikely, long unmeasured, outside the volume or duplicates."""
        confirmed, idle = state.labels > 0, time - state.last_supported
        gone = state.log_odds < np.where(confirmed, CONFIRMED_DELETION_LOG_ODDS, TENTATIVE_DELETION_LOG_ODDS)
        unseen = self.unseen(state, time) == 1
        gone |= idle > np.where(confirmed, settings.coast, TENTATIVE_COAST[unseen.astype(int)])
        gone |= self._confine(state, idle)
        for row in (confirmed & unseen & (state.visibility > 0.7)).nonzero()[0]:
            # A voice in plain view with no head to it belongs to the seen person in its direction.
            gone[row] |= (
                confirmed & ~unseen & (self._angles_from(state, row) < settings.audio_resolution)
            ).any()
        voices = (confirmed & self._voices_only(state)).nonzero()[0]
        for row in voices if len(voices) > 1 else ():
            same = self._angles_from(state, row)[voices] < min(TALKER_RESOLUTION, settings.audio_resolution)
            gone[row] |= idle[row] > COASTING_TIME + idle[voices[same]].min()
        near = lengths(state.positions[:, None] - state.positions) < MIN_SEPARATION
        if near.sum() > len(state) or len(state) > MAX_TENTATIVE:
            # The older of the confirmed goes first, then the likelier of the tentative.
            rank = np.lexsort((np.where(confirmed, state.born, -state.log_odds), ~confirmed)).argsort()
            gone |= rank >= confirmed.sum() + MAX_TENTATIVE
            gone |= (near & (rank[:, None] > rank) & ~gone & (idle < 2 * COASTING_TIME)).any(axis=1)
        if not gone.any():
            return state
        if (state.speech[gone] < 0).any():
            self._noises.remember(state[gone], time)
        if (gone & confirmed).any():
            self._reidentifier.remember(state[gone & confirmed])
        return state[~gone]

    def confirmed(self, state: LmbState, time: float, settings: LmbSettings) -> LmbState:
        """The tracks, with an old or a new id for each that has passed the confirmation threshold."""
        found = (state.labels == 0) & (state.log_odds > settings.confirmation_log_odds)
        if not found.any():
            return state
        unseen = self.unseen(state, time) == 1
        if self._sensor_model.judges_speech:
            found &= ~unseen | (state.speech >= MIN_SPEECH)
        else:
            found &= ~unseen | (state.last_supported - state.born >= settings.min_voice_duration)
        if not found.any():
            return state
        voices = (found & self._voices_only(state)).nonzero()[0]
        # One voice at a time, so that the next is compared with it.
        found[voices[np.argsort(-state.log_odds[voices])[1:]]] = False
        dropped = self._merge_unresolved(state, found & unseen, settings.audio_resolution)
        state, found = state[~dropped], found[~dropped]
        self._transfer_audio_ids(state, found, time, settings.audio_resolution)
        coasting = (state.labels > 0) & (time - state.last_supported > COASTING_TIME)
        named = self._reidentifier.identify(state[found], state[coasting], time, settings, self._voices_only)
        return state[~found & ~np.isin(state.labels, named.labels)] + named

    def _transfer_audio_ids(self, state: LmbState, found: NDArray, time: float, resolution: float) -> None:
        """A head that turns up in the direction of a person who was only heard is theirs, at any range."""
        seen = time - state.supported[:, self._arrays :].max(axis=1) < TENTATIVE_COAST[0]
        heard = time - state.supported[:, : self._arrays].max(axis=1, initial=-np.inf) < TENTATIVE_COAST[1]
        for row in ((state.labels > 0) & heard & ~seen).nonzero()[0]:
            fits = found & seen & (state.labels == 0)
            if state.appearances.shape[1]:
                fits &= appearance_evidence(state.appearances[row], state.appearances) > -2
            angles = np.where(fits, self._angles_from(state, row), np.inf)
            if angles.min() < resolution:
                for column in (state.labels, state.speaking, state.speech):
                    column[angles.argmin()] = column[row]

    def _last_sensor_origin(self, state: LmbState, row: int) -> NDArray:
        """The place of the sensor that last measured a person."""
        return self._sensor_model.origins[state.supported[row].argmax()]

    def _angles_from(self, state: LmbState, row: int) -> NDArray:
        """Everyone's angle from one person at that sensor. Azimuth alone: small arrays misjudge elevation."""
        rays = unit((state.positions - self._last_sensor_origin(state, row))[:, :2])
        return lengths(rays - rays[row])

    def _confine(self, state: LmbState, idle: NDArray) -> NDArray:
        """Who has left the volume. One who is still measured, and outside only by its uncertainty, is put
        back.
        """
        if self._volume is None:
            return np.zeros(len(state), bool)
        low, high = self._volume.minimum - VOLUME_MARGIN, self._volume.maximum + VOLUME_MARGIN
        outside = np.maximum(low - state.positions, state.positions - high).max(axis=1)
        if not (outside > 0).any():
            return outside > 0
        back = state.variances > MAX_BATCH_STD**2
        state.positions[back] = state.positions[back].clip(low, high)
        return outside > np.sqrt(state.variances) * (idle < TENTATIVE_COAST[0])

    def _merge_unresolved(self, state: LmbState, heard: NDArray, resolution: float) -> NDArray:
        """The rows to drop, where an array cannot tell one of these new voices (n,) from a known person.

        Sound alone never makes a second track there. If that person has gone unmeasured, it takes their id.
        """
        dropped, known = np.zeros(len(state), bool), state.labels.nonzero()[0]
        voices_only = self._voices_only(state)
        for row in heard.nonzero()[0].tolist() if len(known) else ():
            apart = np.minimum(
                self._angles_from(state, row)[known] / resolution,
                lengths(state.positions[known] - state.positions[row]) / PERSONAL_SPACE,
            )
            if voices_only[row]:
                angles = self._angles_from(state, row)[known] / min(TALKER_RESOLUTION, resolution)
                apart = np.where(voices_only[known], angles, apart)
            dropped[row], nearest = apart.min() < 1, known[apart.argmin()]
            if dropped[row] and state.last_supported[nearest] < state.last_supported[row] - COASTING_TIME:
                inherit(state, row, state, nearest, state.last_supported[row])
                dropped[row], dropped[nearest], known = False, True, np.where(known == nearest, row, known)
        return dropped
