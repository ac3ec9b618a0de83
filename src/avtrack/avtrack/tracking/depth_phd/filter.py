"""A particle PHD filter on a depth camera's heads, whose gaps are filled from binaural azimuths.

Q. Liu, W. Wang, T. de Campos, P. J. B. Jackson and A. Hilton, "Multiple speaker tracking in spatial audio via
PHD filtering and depth-audio fusion", 2018. docs/papers/q-liu.md lists the departures.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from avtrack.core.errors import log
from avtrack.core.types import VISUAL, Measurements, Tracks
from avtrack.rig.state import RigState
from avtrack.tracking.components.id_association import IdAssociator
from avtrack.tracking.components.motion import WALKING
from avtrack.tracking.components.occlusion_association import OcclusionAssociator
from avtrack.tracking.components.phd import correct
from avtrack.tracking.components.point_measurements import PointMeasurements
from avtrack.tracking.components.resampling import systematic_resample
from avtrack.tracking.depth_phd.azimuths import AzimuthScan
from avtrack.tracking.depth_phd.clutter import clutter_intensity
from avtrack.tracking.depth_phd.fusion import Fusion
from avtrack.tracking.depth_phd.gaps import TrackPoint, as_tracks
from avtrack.tracking.depth_phd.settings import DepthPhdSettings

PAPER_STEP = 1 / 30  # seconds: the step for which the paper gives its survival probability
TARGET_WEIGHT = 0.5
_BIRTH_SPEED = np.array([0.5, 0.5, 0.1])  # m/s
_LOST_SPEED = 0.5  # m/s


class DepthPhdFilter:
    """The paper's algorithm 1, then ID association, then depth-audio fusion.

    With `published`, the association is the paper's, and a target exists only at a detected head.
    """

    def __init__(
        self,
        rig_state: RigState,
        settings: DepthPhdSettings,
        random: np.random.Generator,
        ids: Iterator[int],
        published: bool = False,
    ) -> None:
        self.rig_state, self.settings, self.random = rig_state, settings, random
        self.id_associator = OcclusionAssociator(ids, rig_state) if published else IdAssociator(ids)
        self.fusion, self._published = Fusion(random), published
        self.particles, self.weights = np.zeros((0, 6)), np.zeros(0)
        self._time: float | None = None
        self._visual: Measurements | None = None
        self._blocks: list[AzimuthScan] = []
        self._targets = np.zeros((0, 3))
        if not rig_state.rig.cameras:
            log.warning("depth-phd starts tracks only from cameras, and the rig has none.")

    def update(self, measurements: Measurements) -> None:
        """Keep one sensor's measurements for the next step."""
        if measurements.sensor == VISUAL:
            self._visual = measurements
        elif len((heard := AzimuthScan.of(measurements, self.rig_state)).azimuths):
            self._blocks.append(heard)

    def step(self, time: float) -> Tracks:
        """The tracks at a time in seconds: those that are seen, and those that sound follows."""
        settings = self.settings
        visual, self._visual = self._visual or Measurements(time, VISUAL), None
        blocks, self._blocks = self._blocks, []
        # The paper's likelihood takes no account of how reliable a head is.
        seen = PointMeasurements.of_cameras(
            replace(visual, scores=np.ones(len(visual))), math.sqrt(settings.variance)
        )

        self._predict(time)
        self._correct(seen, clutter_intensity(seen, visual.time, self.rig_state, settings))
        found = self._estimate(time, seen)
        self._resample()

        rows = self.fusion.step(time, found, blocks, settings.longest_gap)
        for row in rows[len(found) :]:
            self.id_associator.move(row.id, row.position)
        for label in self.fusion.drop_outliers(time):
            self.id_associator.forget(label)
        return as_tracks(time, rows)

    def _predict(self, time: float) -> None:
        """Lines 2 to 4."""
        interval = PAPER_STEP if self._time is None else time - self._time
        self._time = time
        self.particles = WALKING.sample(self.particles, interval, self.random)
        self.weights = self.weights * self.settings.survival_probability ** (interval / PAPER_STEP)

    def _correct(self, seen: PointMeasurements, clutter: NDArray) -> None:
        """Lines 5 to 13. Each head's newborn particles take that head's term of line 12."""
        settings, count = self.settings, self.settings.particles
        if not len(seen):
            self.weights = self.weights * (1 - settings.empty_detection_probability)
            return
        detection, birth = settings.detection_probability, settings.birth_intensity
        likelihood = seen.likelihood(self.particles[:, :3])
        totals = clutter + birth + detection * likelihood @ self.weights
        persistent, _ = correct(self.weights, likelihood, detection, clutter + birth)

        born = self.random.standard_normal((len(seen), count, 6))
        born[..., :3] = seen.positions[:, None] + math.sqrt(settings.variance) * born[..., :3]
        born[..., 3:] *= _BIRTH_SPEED
        self.particles = np.concatenate([self.particles, born.reshape(-1, 6)])
        self.weights = np.concatenate([persistent, (birth / count / totals).repeat(count)])

    def _resample(self) -> None:
        mass = self.weights.sum()
        count = round(mass * self.settings.particles)
        self.particles = self.particles.take(systematic_resample(self.weights, count, self.random), axis=0)
        self.weights = np.full(count, mass / max(count, 1))

    def _estimate(self, time: float, seen: PointMeasurements) -> list[TrackPoint]:
        """A target is at each head that has the weight near it. Unless published, a missed one may stay."""
        radius = self.settings.radius
        missed = cdist(self._targets, seen.positions).min(axis=1, initial=math.inf) > radius
        centres = (
            seen.positions if self._published else np.concatenate([seen.positions, self._targets[missed]])
        )
        distances = cdist(centres, self.particles[:, :3])
        owners = distances.argmin(axis=0) if len(centres) else np.zeros(0, int)
        rows = []
        for index, own in enumerate(distances):
            weights = self.weights * ((owners == index) & (own < radius))
            if (mass := float(weights.sum())) <= TARGET_WEIGHT:
                continue
            mean = weights @ self.particles / mass
            position = centres[index] if index < len(seen) else mean[:3]
            cameras = (seen.sensors[index] or (VISUAL,)) if index < len(seen) else ()
            offsets = self.particles[:, :3] - position
            covariance = offsets.T * weights @ offsets / mass
            rows.append(
                TrackPoint(
                    id=0,
                    position=position,
                    velocity=mean[3:],
                    covariance=covariance,
                    existence=min(mass, 1),
                    heard=math.inf,
                    support=cameras,
                )
            )
        self._targets = np.array([row.position for row in rows]).reshape(-1, 3)
        labels = self.id_associator.label(time, self._targets, radius, _LOST_SPEED, self.settings.longest_gap)
        return [row._replace(id=label) for row, label in zip(rows, labels.tolist(), strict=True)]
