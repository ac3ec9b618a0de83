"""av-pf: v-pf with particles drawn toward the direction of arrival, if that helps (Yılmaz, table 4.2)."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from avtrack.core.geometry import wrap_angle
from avtrack.tracking.components.image_plane.directions import GATE, DirectionLine, movements
from avtrack.tracking.components.image_plane.frame import Bearing, FrameSet, View
from avtrack.tracking.particle_filter.particles import LIKELIHOOD_LAMBDA, normalised
from avtrack.tracking.particle_filter.v_pf import VPf

RESTORATION = np.array([0.5, 0.3, 0.2])  # φ of eq. 4.5, newest first. The thesis gives none.
MIN_LINE_DISTANCE = 1.0  # px: eq. 4.9 divides by the distance to the line


class AvPf(VPf):
    """Moves the particles toward the bearing's line, and keeps the move if the colours then fit better."""

    _recent: tuple[Bearing, ...] = ()

    def weigh(self, frame: FrameSet, bearings: list[Bearing]) -> NDArray:
        """The log weights (n,) of eq. 4.9 if the particles are moved, and of colour alone if not."""
        view, position = frame.view, self.target.position
        visual = self.colour_log_likelihood(view)
        bearing = self._restored(bearings)
        line = None if bearing is None or position is None else DirectionLine.of(view, bearing, position)
        if line is None:
            return visual
        gamma = self._bhattacharyya_distance(view, self.states, visual)
        offsets = line.offsets(self.states[:, :2])
        moved = self.states.copy()
        moved[:, :2] += gamma * movements(offsets)  # eq. 4.8
        distances = np.maximum(np.linalg.norm(offsets, axis=1), MIN_LINE_DISTANCE * view.scale)
        colour = -LIKELIHOOD_LAMBDA * self.squared_distances(view, moved[:, :2], self.scales[:, 0])
        fused = colour + np.log(distances.sum() / distances)  # eq. 4.9
        if self._bhattacharyya_distance(view, moved, fused) >= gamma:
            return visual
        self.states = moved
        return fused

    def _bhattacharyya_distance(self, view: View, states: NDArray, log_weights: NDArray) -> float:
        """γ: the Bhattacharyya distance at the estimate."""
        weights = normalised(log_weights)[None]
        return math.sqrt(
            self.squared_distances(view, weights @ states[:, :2], weights @ self.scales[:, 0])[0]
        )

    def _restored(self, bearings: list[Bearing]) -> Bearing | None:
        """Eq. 4.5 over the last three bearings of one array. In a silence, the last result stands."""
        if bearings:
            newest = bearings[0]
            alike = [
                b
                for b in self._recent
                if b.listener == newest.listener and abs(wrap_angle(b.azimuth - newest.azimuth)) < GATE
            ]
            self._recent = (newest, *alike[: len(RESTORATION) - 1])
        if not self._recent:
            return None
        newest = self._recent[0]
        aside = wrap_angle(np.array([bearing.azimuth for bearing in self._recent]) - newest.azimuth)
        return replace(newest, azimuth=newest.azimuth + np.average(aside, weights=RESTORATION[: len(aside)]))
