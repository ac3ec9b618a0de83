"""A tracker with global nearest neighbour association, and a Kalman filter for each person."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from avtrack.plugins import VISUAL, Measurements, Settings, TrackerContext, TrackerPlugin, Tracks, setting

PROCESS_NOISE = 0.1  # m² a second, on each axis
TARGET_STD = 0.2  # m: how far a target may be from its last estimate
CONFIRMATION = 3  # measurements


@dataclass(frozen=True)
class NearestSettings(Settings):
    """The keys are `example_tracker.NAME`."""

    section = "example_tracker"

    gate: float = setting(3.0, "The largest Mahalanobis distance of a pair.", minimum=0.01, maximum=10)
    timeout: float = setting(1.0, "A track ends after this long unmeasured.", "s", minimum=0.1, maximum=60)


@dataclass
class Target:
    """One person. `measured` and `heard` are the stamps of their last measurement and their last sound."""

    id: int
    mean: NDArray
    covariance: NDArray
    measured: float
    heard: float = -np.inf
    hits: int = 1


class NearestNeighbour:
    """The cameras place people, and the arrays say who is speaking."""

    def __init__(self, settings: NearestSettings, context: TrackerContext) -> None:
        self.settings, self.context = settings, context
        self.targets: list[Target] = []

    def update(self, measurements: Measurements) -> None:
        """Pair the measurements with the targets, and start a target at each head that is left over."""
        time = measurements.time
        positions, covariances = self.context.in_rig_frame(measurements)
        owners = self._associate(positions, covariances)
        if measurements.sensor != VISUAL:
            for target in owners.values():
                target.heard = time
            return
        for row, (position, noise) in enumerate(zip(positions, covariances, strict=True)):
            if row not in owners:
                self.targets.append(Target(next(self.context.ids), position, noise, time))
                continue
            target = owners[row]
            prior = target.covariance + PROCESS_NOISE * abs(time - target.measured) * np.eye(3)
            gain = prior @ np.linalg.inv(prior + noise)
            target.mean = target.mean + gain @ (position - target.mean)
            target.covariance, target.measured, target.hits = prior - gain @ prior, time, target.hits + 1

    def _associate(self, positions: NDArray, covariances: NDArray) -> dict[int, Target]:
        # The Mahalanobis distance ignores the range of a source that is only a direction.
        errors = positions[:, None] - np.reshape([target.mean for target in self.targets], (-1, 3))
        precisions = np.linalg.inv(covariances + TARGET_STD**2 * np.eye(3))
        distances = np.sqrt(np.einsum("mti,mij,mtj->mt", errors, precisions, errors))
        pairs = zip(*linear_sum_assignment(np.minimum(distances, self.settings.gate)), strict=True)
        return {
            row: self.targets[column] for row, column in pairs if distances[row, column] < self.settings.gate
        }

    def step(self, time: float) -> Tracks:
        """Drop the targets that have timed out, and report those that are confirmed."""
        self.targets = [target for target in self.targets if time - target.measured < self.settings.timeout]
        confirmed = [target for target in self.targets if target.hits >= CONFIRMATION]
        return Tracks(
            time,
            ids=np.array([target.id for target in confirmed]),
            positions=np.array([target.mean for target in confirmed]),
            covariances=np.array([target.covariance for target in confirmed]),
            speaking=np.array([time - target.heard < 0.4 for target in confirmed]),
        )


PLUGIN = TrackerPlugin(NearestNeighbour, settings=NearestSettings, needs_camera=True)
