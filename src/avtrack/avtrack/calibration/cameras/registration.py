"""A first pose and clock for one more camera, with no word of who is who.

Head size puts each of its heads roughly in space, and so does each camera that is placed already. For each
of a range of delays, RANSAC draws a few pairs of tracklets, takes them to be the same people and aligns them
(Kabsch). The best draws are refined by generalized ICP with soft matches, in which a point is uncertain
mainly along its ray (Segal, Haehnel and Thrun, 2009).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from avtrack.calibration.cameras.bundle import SIZE, SIZE_STD, Bundle, CameraState, Structure, cross_matrices
from avtrack.calibration.cameras.tracklets import Samples, independence, spans
from avtrack.rig.model import ray_covariances
from avtrack.rig.pose import Pose

MAX_DELAY = 1.0  # s from the first camera's clock
_DELAY_STEP = 0.25  # s
_DRAWS = 300  # for each delay
_PIECE = 3.0  # s of a tracklet that are taken to be one person
_NEAR = 0.4  # m: the error of a point from head size, by which draws are scored
_REFINED = 6
_BLURS = (0.4, 0.4, 0.3, 0.3, 0.2, 0.2, 0.15, 0.15, 0.1, 0.1, 0.07, 0.07)  # m
_CLUTTER = 0.03  # per m³, against a match's density
_MAX_PAIRS = 1500  # by which draws are scored


@dataclass(frozen=True, eq=False)
class Registration:
    """A camera's state, the log-likelihood ratio of its heads to clutter, and the share that is matched."""

    state: CameraState
    evidence: float
    matched: float


@dataclass(frozen=True, eq=False)
class _Pairs:
    """Each head with each point of its instant. heads, points: (pairs,), their rows."""

    samples: Samples
    local: NDArray
    heads: NDArray
    points: NDArray


class Registrar:
    """Places cameras against the structure that the cameras so far have seen."""

    def __init__(self, bundle: Bundle, structure: Structure, random: np.random.Generator) -> None:
        self._bundle, self._structure, self._random = bundle, structure, random
        firsts = structure.firsts
        self._known = structure.samples[firsts]
        pieces = (bundle.instants[self._known.instants] - bundle.instants[0]) // _PIECE
        keys = np.column_stack([structure.views[firsts], self._known.tracklets, pieces])
        self._pieces = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        self._weights = independence(structure.points)

    def register(self, name: str, guesses: Sequence[CameraState], reach: float) -> list[Registration]:
        """The best fits, the best first, from these guesses and from a search of delays up to `reach` s."""
        delays = np.arange(-reach, reach + 0.01, _DELAY_STEP)
        drawn = [entry for delay in delays for entry in self._draw(name, float(delay))]
        drawn.sort(key=lambda entry: -entry[0])
        starts: list[CameraState] = []
        for _, state in drawn:
            if len(starts) < _REFINED and all(differ(state, other, _DELAY_STEP / 2) for other in starts):
                starts.append(state)
        fits = [self._refine(name, state) for state in (*guesses, *starts)]
        return sorted(fits, key=lambda fit: -fit.evidence)

    def _pairs(self, name: str, delay: float) -> _Pairs:
        samples = self._bundle.tracklets[name].at(self._bundle.instants - delay)
        directions, ranges = samples.rays()
        edges = (np.searchsorted(self._known.instants, samples.instants, side) for side in ("left", "right"))
        return _Pairs(samples, directions * ranges[:, None], *spans(*edges))

    def _likeness(self, pairs: _Pairs) -> NDArray:
        """(pairs,) From 1 for the same appearance or none, down to a tenth."""
        own, other = pairs.samples.looks[pairs.heads], self._known.looks[pairs.points]
        known = own.any(axis=1) & other.any(axis=1)
        return np.asarray(0.1 ** (known * (1 - (own * other).sum(axis=1)) ** 2))

    def _draw(self, name: str, delay: float) -> list[tuple[float, CameraState]]:
        """The best draw at this delay, and the best that differs from it, each with its score."""
        pairs = self._pairs(name, delay)
        if len(pairs.heads) < 3:
            return []
        own = np.column_stack([pairs.local[pairs.heads], np.ones(len(pairs.heads))])
        other = np.column_stack([self._structure.points[pairs.points], np.ones(len(own))])
        weights = self._weights[pairs.points] * self._likeness(pairs)
        keys = pairs.samples.tracklets[pairs.heads] * (self._pieces.max() + 1) + self._pieces[pairs.points]
        groups = np.unique(keys, return_inverse=True)[1]
        moments = np.zeros((groups.max() + 1, 4, 4))
        np.add.at(moments, groups, weights[:, None, None] * other[:, :, None] * own[:, None])
        chances = moments[:, 3, 3] ** 2
        chosen = moments[self._random.choice(len(moments), (_DRAWS, 3), p=chances / chances.sum())]
        chosen[::2, 2] = 0  # two pairs are likelier to be right, and three span more
        sums = chosen.sum(axis=1)
        sums /= sums[:, 3:, 3:]
        left, _, right = np.linalg.svd(sums[:, :3, :3] - sums[:, :3, 3:] * sums[:, 3:, :3])
        left[:, :, 2] *= np.linalg.det(left @ right)[:, None]
        rotations = left @ right
        positions = sums[:, :3, 3] - np.einsum("dij,dj->di", rotations, sums[:, 3, :3])

        some = slice(None, None, -(-len(own) // _MAX_PAIRS))
        errors = rotations @ own[some, :3].T + positions[:, :, None] - other[some, :3].T
        scores = (1 / (1 + (errors**2).sum(axis=1) / _NEAR**2) ** 2) @ weights[some] * some.step
        best = int(scores.argmax())
        apart = np.einsum("dij,ij->d", rotations, rotations[best]) < 1 + 2 * np.cos(np.radians(45))
        return [
            (float(scores[draw]), CameraState(Pose(positions[draw], rotations[draw]), delay))
            for draw in {best, int(np.argmax(scores * apart))}
        ]

    def _refine(self, name: str, state: CameraState) -> Registration:
        evidence = matched = 0.0
        for blur in _BLURS:
            pairs, pose = self._pairs(name, state.delay), state.pose
            if len(pairs.heads) < 3:
                return Registration(state, 0.0, 0.0)
            directions, ranges = pairs.samples.rays(delay=0.01)
            drift = (directions * ranges[:, None] - pairs.local) @ pose.rotation.T / 0.01
            turned = pairs.local @ pose.rotation.T
            own = ray_covariances(turned, SIZE_STD * ranges, pairs.samples.deviations * ranges)
            covariances = own[pairs.heads] + self._structure.covariances[pairs.points] + blur**2 * np.eye(3)
            precisions = np.linalg.inv(covariances)
            errors = turned[pairs.heads] + pose.position - self._structure.points[pairs.points]
            squares = np.einsum("ni,nij,nj->n", errors, precisions, errors)
            densities = self._likeness(pairs) * np.exp(-squares / 2)
            densities /= np.sqrt((2 * np.pi) ** 3 * np.linalg.det(covariances))
            totals = np.bincount(pairs.heads, densities, len(turned)) + _CLUTTER
            shares = densities / totals[pairs.heads]
            weights = shares * self._weights[pairs.points]

            shifts = np.broadcast_to(np.eye(3), (len(turned), 3, 3))
            slopes = np.concatenate([-cross_matrices(turned), shifts, drift[:, :, None]], axis=2)[pairs.heads]
            weighted = (weights[:, None, None] * precisions @ slopes).reshape(-1, 7)
            step = np.zeros(SIZE)
            step[:7] = -np.linalg.solve(
                weighted.T @ slopes.reshape(-1, 7) + np.eye(7), weighted.T @ errors.ravel()
            )
            state = state.moved(step)
            evidence = float(weights @ np.log(totals / _CLUTTER)[pairs.heads])
            matched = float(shares.sum() / len(np.unique(pairs.heads)))
        return Registration(state, evidence, matched)


def differ(first: CameraState, second: CameraState, seconds: float = 0.4) -> bool:
    """Whether two states are different answers, rather than one answer found twice."""
    turn = Rotation.from_matrix(first.pose.rotation.T @ second.pose.rotation).magnitude()
    return bool(turn > np.radians(30) or abs(first.delay - second.delay) > seconds)
