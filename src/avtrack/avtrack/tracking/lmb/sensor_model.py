"""The detection and clutter models of cameras and arrays, and the update of existence.

Misses come in runs: a head is turned away, or a person is silent. So each track has a hidden two-state Markov
chain for each camera, and one for speech, and a run of misses moves that chain far more than the existence.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avtrack.core.types import VISUAL
from avtrack.rig.state import RigState
from avtrack.tracking.lmb.constants import CLUTTER_LEARNING_RATE, DECORRELATION_TIME, MASKING, MIN_VISIBILITY
from avtrack.tracking.lmb.correction import ScanModel, update_states
from avtrack.tracking.lmb.scan import Scan
from avtrack.tracking.lmb.speech import update_speech
from avtrack.tracking.lmb.state import LmbState
from avtrack.tracking.lmb.visibility import cross_range_stds, in_view, unoccluded


@dataclass(frozen=True, eq=False)
class Modality:
    """The detection model of one kind of sensor. Its values are assumed, in the sense of constants.py.

    Attributes:
        on_time: The mean time in seconds for which the chain stays active: detectable, or speaking.
        off_time: The mean time in seconds for which it stays inactive.
        inactive_detection_probability: The probability of a measurement while it is inactive.
        extent: (3,) The span of longitude and latitude in radians, and of log range, that clutter covers.
        min_clutter_rate: False measurements in a scan, to which the learned rate is added.
        birth_rate: True measurements of untracked people in a scan. A high score does not rule those out.
        hit_exponent: The power on a likelihood ratio above 1. An exact filter has 1, but errors repeat from
            scan to scan, so each scan proves less. It is a heuristic.
        miss_exponent: The same for a ratio below 1.
    """

    on_time: float
    off_time: float
    inactive_detection_probability: float
    extent: NDArray
    min_clutter_rate: float
    birth_rate: float
    hit_exponent: float
    miss_exponent: float

    def predict(self, active: NDArray, interval: float) -> NDArray:
        """The chain's probabilities a after Δ seconds: π + (a − π) exp(−Δ / T_on − Δ / T_off).

        π = T_on / (T_on + T_off) is the steady state.
        """
        steady = self.on_time / (self.on_time + self.off_time)
        return steady + (active - steady) * np.exp(-interval * (1 / self.on_time + 1 / self.off_time))


VIDEO = Modality(
    on_time=3.0,
    off_time=0.6,
    inactive_detection_probability=0.03,
    extent=np.array([1.0, 1.0, 2.0]),
    min_clutter_rate=0.1,
    birth_rate=0.0,
    hit_exponent=0.2,
    miss_exponent=1.0,
)
AUDIO = Modality(
    on_time=1.5,
    off_time=1.5,
    inactive_detection_probability=0.02,
    extent=np.array([2 * np.pi, 1.0, 2.0]),
    min_clutter_rate=0.2,
    birth_rate=1.0,
    hit_exponent=0.6,
    miss_exponent=0.25,
)


def _reflection_probability(state: LmbState) -> NDArray:
    """A new voice is likely a reflection where cameras find nobody, or while a seen person speaks."""
    seen_speaking = (state.speaking * state.visibility * (state.labels > 0)).max(initial=0)
    return np.maximum(0.9 * state.visibility, 0.7 * seen_speaking)


class SensorModel:
    """Applies scans to the tracks, and learns each sensor's clutter rate.

    With the chain's probability a, the detection probability is p_D = (1 − a) p_off + a p_on. With the
    evidence L of `update_states`, a scan's likelihood ratio is Λ = 1 − p_D + p_D L, and

        logit r ← logit r + η γ log Λ
        a ← a (1 − p_on + p_on L) / Λ

    where η is the scan's independence, and γ the modality's hit or miss exponent.
    """

    def __init__(self, rig_state: RigState) -> None:
        self._rig_state = rig_state
        self.names = [sensor.name for sensor in rig_state.rig.sensors] + [VISUAL]
        self.columns = {name: column for column, name in enumerate(self.names)}
        self.origins = np.zeros((len(self.names), 3))
        """Where each sensor last was."""
        self.judges_speech = False
        """Whether sources have come with a probability of speech. Until then every sound counts as speech."""
        self._scanned = np.full(len(self.names), -np.inf)
        self._clutter = np.zeros(len(self.names))

    def update_visual(self, state: LmbState, scan: Scan, time: float, detection: float) -> NDArray:
        """Apply cameras' scan in place, and return which measurements (m,) no track explains.

        p_on is `detection` times the probability that the head is in the image and not occluded.
        """
        names, rig_state = [view.sensor for view in scan.parts], self._rig_state
        columns = np.array([self.columns[name] for name in names])
        visible = np.ones((1, len(state)))
        if names != [VISUAL] and len(state):
            offsets = state.positions - scan.origins[:, None]
            stds = cross_range_stds(offsets, state.covariances[:, :3, :3])
            camera_models = [rig_state.lens(name) if rig_state.has_lens(name) else None for name in names]
            visible = in_view(camera_models, scan.poses, offsets, stds)
            if len(state) > 1:
                visible *= unoccluded(offsets, stds, state.existence * (state.labels > 0))
            state.visibility = np.maximum(state.visibility, visible.max(axis=0))
            visible = MIN_VISIBILITY + (1 - MIN_VISIBILITY) * visible
        probabilities = VIDEO.inactive_detection_probability * visible, detection * visible
        detectability, unassigned = self._apply(
            state, scan, time, columns, state.detectability.T[columns], probabilities, VIDEO
        )
        state.detectability[:, columns] = detectability.T
        return unassigned

    def update_audio(self, state: LmbState, scan: Scan, time: float, detection: float) -> NDArray:
        """Apply an array's scan in place, and return which measurements (m,) no track explains.

        p_on is `detection` / (1 + MASKING × the expected number of other talkers).
        """
        columns = np.array([self.columns[scan.parts[0].sensor]])
        # Talkers mask each other: most blocks give only the loudest.
        voices = state.speaking * state.existence
        probabilities = (
            AUDIO.inactive_detection_probability,
            np.maximum(
                detection / (1 + MASKING * (voices.sum() - voices)), AUDIO.inactive_detection_probability
            ),
        )
        speaking, unassigned = self._apply(
            state, scan, time, columns, state.speaking[None], probabilities, AUDIO
        )
        state.speaking = speaking[0]
        return unassigned

    def _apply(
        self,
        state: LmbState,
        scan: Scan,
        time: float,
        columns: NDArray,
        active: NDArray,
        probabilities: tuple[NDArray | float, NDArray | float],
        modality: Modality,
    ) -> tuple[NDArray, NDArray]:
        """`active` (parts, n) is the chain's probability, and `probabilities` are p_off and p_on."""
        stamps = np.array([part.time for part in scan.parts])
        independence = np.minimum(np.maximum((stamps - self._scanned[columns]) / DECORRELATION_TIME, 0.25), 1)
        self._scanned[columns], self.origins[columns] = stamps, scan.origins
        detection = probabilities[0] + active * (probabilities[1] - probabilities[0])
        # What a sensor cannot observe spreads its false measurements as widely as its true ones.
        size = np.sqrt((modality.extent**2 + 2 * np.pi * scan.noise.diagonal(0, 1, 2)).prod(axis=1))
        clutter_odds = 1 / np.minimum(np.maximum(scan.scores, 0.05), 0.95) - 1
        rates = self._clutter[columns]
        clutter = ((modality.min_clutter_rate + rates)[scan.part] * clutter_odds + modality.birth_rate) / size
        seen = state.supported[:, len(self._rig_state.rig.arrays) :].max(axis=1) > -np.inf
        association = update_states(
            state,
            scan,
            ScanModel(
                detection=detection,
                clutter=clutter,
                ages=time - stamps,
                independence=independence,
                is_audio=modality is AUDIO,
                seen=seen,
            ),
        )

        unassigned_counts = np.bincount(scan.part, association.unassigned, len(columns))
        self._clutter[columns] = rates + CLUTTER_LEARNING_RATE * (unassigned_counts - rates)
        measured = detection * association.evidence
        ratio = 1 - detection + measured
        gain, hit_exponent = np.log(ratio), np.full(len(state), modality.hit_exponent)
        if modality is AUDIO:
            hit_exponent *= 1 - _reflection_probability(state) * (state.labels == 0)
        state.log_odds += independence @ (gain * np.where(gain > 0, hit_exponent, modality.miss_exponent))
        supported = measured > 0.5 * ratio
        self.judges_speech |= scan.parts[0].speech is not None
        if modality is AUDIO and self.judges_speech and len(scan):
            update_speech(state, scan.parts[0], association.marginals)
            supported &= (state.labels == 0) | (state.speech > 0)  # a noise does not keep a person's track
        parts, tracks = supported.nonzero()
        state.note_support(tracks, columns[parts], time)
        return active * (
            1 + probabilities[1] * (association.evidence - 1)
        ) / ratio, association.unassigned > 0.5
