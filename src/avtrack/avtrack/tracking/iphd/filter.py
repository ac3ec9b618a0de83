"""3DAV-IPHD: an iterated-corrector particle PHD filter for sound and vision.

M. A. Mohd Izhar, M. Volino, A. Hilton and P. J. B. Jackson, "Tracking sound sources for object-based spatial
audio in 3D audio-visual production". docs/papers/izhar.md lists the departures.
"""

from collections.abc import Iterator

import numpy as np

from avtrack.core.types import VISUAL, Measurements, Tracks
from avtrack.rig.state import RigState
from avtrack.tracking.components.id_association import IdAssociator
from avtrack.tracking.components.motion import MotionModel
from avtrack.tracking.components.occlusion_association import OcclusionAssociator
from avtrack.tracking.components.phd import cluster, correct
from avtrack.tracking.components.point_measurements import PointMeasurements
from avtrack.tracking.components.resampling import systematic_resample
from avtrack.tracking.iphd.settings import IphdSettings

PAPER_STEP = 0.04  # seconds: the step for which the paper gives its survival probability
_BIRTH_SPEED = np.array([0.5, 0.5, 0.1])  # m/s
_IDENTITY = np.eye(3)
_LOST_SPEED = 0.5  # m/s
_BLOCK_DELAY = 0.15  # seconds for which an array's newest block stands, even with no hold
_SUPPORTING = 0.05  # the likelihood above which a source counts as a track's


class IphdFilter:
    """The paper's algorithm 1, then ID association.

    With `published`, the association is that of Q. Liu et al., and a measurement whose range is observed has
    no covariance of its own: eq. 11 and the births are isotropic.
    """

    def __init__(
        self,
        rig_state: RigState,
        settings: IphdSettings,
        random: np.random.Generator,
        ids: Iterator[int],
        published: bool = False,
    ) -> None:
        self.rig_state, self.settings, self.random = rig_state, settings, random
        self.id_associator = OcclusionAssociator(ids, rig_state) if published else IdAssociator(ids)
        self._published = published
        self.particles, self.weights = np.zeros((0, 6)), np.zeros(0)
        self._time: float | None = None
        self._seen: PointMeasurements | None = None
        self._heard: dict[str, PointMeasurements] = {}
        self._centres = np.zeros((0, 3))

    def update(self, measurements: Measurements) -> None:
        """Keep one sensor's measurements for the next step."""
        if measurements.sensor == VISUAL:
            seen = PointMeasurements.of_cameras(measurements, self.settings.visual_deviation)
            self._seen = seen.isotropic() if self._published else seen
            return
        heard = PointMeasurements.of_array(measurements, self.rig_state, self.settings.audio_deviation)
        heard = heard.isotropic() if self._published else heard
        # The paper interpolates over short silences, which needs the future. Holding does not.
        held = self._heard.get(measurements.sensor)
        self._heard[measurements.sensor] = heard if held is None else heard.with_others_of(held)

    def step(self, time: float) -> Tracks:
        """Predict to a time in seconds, correct by sound and then by vision, and extract the tracks."""
        settings = self.settings
        oldest = time - settings.hold - _BLOCK_DELAY
        self._heard = {array: held.since(oldest) for array, held in self._heard.items()}
        seen, self._seen = self._seen, None
        sensed = [entry for entry in (*self._heard.values(), seen) if entry]

        self._predict(time)
        for batch in sensed:
            self._spawn_particles(batch, settings.birth_intensity / sum(map(len, sensed)))
        # The sensor with the lower detection probability goes first.
        for heard in self._heard.values():
            self._correct(heard, settings.audio_detection_probability, settings.audio_clutter)
        if seen is not None:
            self._correct(seen, settings.visual_detection_probability, settings.visual_clutter)
        self._resample()
        return self._extract(time, sensed)

    def _predict(self, time: float) -> None:
        """Eq. 7."""
        interval = PAPER_STEP if self._time is None else time - self._time
        self._time = time
        acceleration = self.settings.acceleration
        motion = MotionModel((acceleration, acceleration / 5), (5.0, 1.0))
        self.particles = motion.sample(self.particles, interval, self.random)
        self.weights = self.weights * self.settings.survival_probability ** (interval / PAPER_STEP)

    def _spawn_particles(self, batch: PointMeasurements, intensity: float) -> None:
        count = self.settings.birth_particles
        born = self.random.standard_normal((len(batch), count, 6))
        roots = np.linalg.cholesky(
            batch.birth_covariances + (self.settings.birth_variance + 1e-9) * _IDENTITY
        )
        born[..., :3] = batch.positions[:, None] + born[..., :3] @ roots.transpose(0, 2, 1)
        born[..., 3:] *= _BIRTH_SPEED
        self.particles = np.concatenate([self.particles, born.reshape(-1, 6)])
        self.weights = np.concatenate([self.weights, np.full(len(batch) * count, intensity / count)])

    def _correct(self, batch: PointMeasurements, detection: float, clutter: float) -> None:
        """Eqs. 8 to 13. Eq. 10 sums over its own modality, and is even where all are fully reliable."""
        unreliabilities = 1.001 - batch.reliabilities
        likelihood = batch.likelihood(self.particles[:, :3])
        self.weights, _ = correct(
            self.weights, likelihood, detection, clutter * unreliabilities / unreliabilities.sum()
        )

    def _resample(self) -> None:
        mass = self.weights.sum()
        count = round(mass * (self.settings.particles + self.settings.birth_particles))
        self.particles = self.particles.take(systematic_resample(self.weights, count, self.random), axis=0)
        self.weights = np.full(count, mass / max(count, 1))

    def _extract(self, time: float, sensed: list[PointMeasurements]) -> Tracks:
        settings = self.settings
        seeds = np.concatenate([self._centres, *(batch.positions for batch in sensed)])
        points = np.ascontiguousarray(self.particles[:, :3])
        members = cluster(points, self.weights, seeds, settings.separation)
        shares = members * self.weights
        masses = shares.sum(axis=1)
        means = shares @ self.particles / masses[:, None]
        self._centres = means[:, :3]
        kept = masses > settings.threshold
        if not kept.any():
            return Tracks(time)
        masses, means, members = masses[kept], means[kept], members[kept]
        offsets = [
            points.compress(member, axis=0) - mean for member, mean in zip(members, means[:, :3], strict=True)
        ]
        covariances = np.array([offset.T @ offset / len(offset) for offset in offsets]) + 1e-6 * _IDENTITY
        support: list[set[str]] = [set() for _ in means]
        speaking = np.zeros(len(means))
        for batch in sensed:
            likelihood = batch.likelihood(means[:, :3])
            for sensors, best, track in zip(
                batch.sensors, likelihood.max(1), likelihood.argmax(1), strict=True
            ):
                if best > _SUPPORTING:
                    support[track].update(sensors)
                    speaking[track] += batch.origins is not None
        return Tracks(
            time=time,
            ids=self.id_associator.label(
                time, means[:, :3], 2 * settings.separation, _LOST_SPEED, settings.memory
            ),
            positions=means[:, :3],
            velocities=means[:, 3:],
            covariances=covariances,
            existence=np.minimum(masses, 1),
            speaking=np.minimum(speaking, 1),
            support=tuple(tuple(sorted(sensors)) for sensors in support),
        )
