"""The pose and time offset under which an array's sounds fall on the people in view.

Nobody says who made which sound, so this is expectation-maximisation: each sound is shared between the people
and clutter, and a Gauss-Newton step follows. Errors are Student-t, and are measured across the sound's ray
and along it, where an array that gives only directions has a variance that leaves them no weight.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from avtrack.audio.localization.space import SearchSpace
from avtrack.calibration.pairs import MAX_OFFSET, Pairs
from avtrack.rig.model import MicrophoneArray
from avtrack.rig.pose import Pose

# A state's entries: a turn about the rig's axes, a shift of the array's centre, the time offset, and
# steady errors that must not pass for a pose: one in the localizer's range, two out of a flat array's plane
# (a constant and a gain), and one in a lone camera's range.
TILT, HEADING, POSITION, HEIGHT, TIME = [0, 1], [2], [3, 4], [5], [6]
_BIASES, SIZE = 7, 11

_PRIOR_STDS = np.array([0.5, 0.5, 10.0, 0.7, 0.7, 0.7, 2.0])  # how wrong a stated pose and offset may be
_RANGE_BIAS_STD = 0.05
_HEAD_SIZE_BIAS_STD = 0.1
_ELEVATION_BIAS_STDS = (
    0.3,
    0.01,
)  # rad: of an array that gives directions, and of one wide enough to give range
_ONE_SIDED = 0.75  # the length of the sounds' mean bearing: about that of 145° evenly covered
_CORRELATION_TIME = 0.4  # s over which a localizer's errors are much the same
_DEGREES_OF_FREEDOM = 4.0
_CLUTTER_DENSITY = 0.25 / (2 * np.pi)  # per steradian, against a talker's density
_ANNEALING_STDS = (
    0.3,
    0.3,
    0.2,
    0.2,
    0.12,
    0.12,
    0.07,
    0.07,
    0.04,
    0.02,
)  # rad, added while the pose is far off
_VARIANCE_SCALE_LIMITS = (0.1, 4.0)  # how far the localizer's own variances may be corrected by the residuals
_UNOBSERVED = 0.25  # a variance above this stands for no knowledge, and is not corrected
_MEDIAN_SQUARE = 0.549  # of Student's t with _DEGREES_OF_FREEDOM degrees
_MAX_ITERATIONS = 25
_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class Alignment:
    """One local optimum of the fit.

    Attributes:
        pose: Of the array's centre.
        state: (SIZE,), the change from the start, with the entries that are listed above.
        covariance: (SIZE, SIZE), of the state, by the sounds alone.
        evidence: The log-likelihood ratio to clutter.
        shares: (pairs,), the association probability of each sound and person.
        errors: (pairs, 3), in radians across the ray and as a share of the range along it.
        scale: The factor on the localizer's variances that those errors show.
    """

    pose: Pose
    state: NDArray
    covariance: NDArray
    evidence: float
    shares: NDArray
    errors: NDArray
    scale: float

    @property
    def biases(self) -> NDArray:
        """(4,) The steady errors of the localizer and of a lone camera."""
        return self.state[_BIASES:]

    @property
    def offset(self) -> float:
        """Seconds to add to the array's stamps."""
        return float(self.state[TIME[0]])


class Aligner:
    """Fits one array, from its stated pose.

    Args:
        array: It must have a pose.
        pairs: Its sounds, and the people who might have made them.
        viewpoint: (3,), where the camera is, if there is only one.
        guessed: Whether its height is only a guess, and so is fitted even where sounds show it poorly.
    """

    def __init__(
        self, array: MicrophoneArray, pairs: Pairs, viewpoint: NDArray | None = None, guessed: bool = False
    ) -> None:
        assert array.pose is not None
        self.pairs, self._viewpoint, self._guessed = pairs, viewpoint, guessed
        self.stated = Pose(array.pose.apply(array.centre), array.pose.rotation)
        self._space = (
            SearchSpace(array, None, np.random.default_rng(0)) if len(array.microphones) > 1 else None
        )
        self._flat = self._space is not None and self._space.dimensions == 2
        self.small = self._space is not None and not self._space.ranging
        self._axes, self._distances = pairs.axes[pairs.sound], pairs.distances[pairs.sound]
        stated = pairs.covariances[pairs.sound] / self._distances[:, None, None] ** 2
        self._variances, self._principal = np.linalg.eigh(stated)
        lift = _ELEVATION_BIAS_STDS[bool(self._space and self._space.ranging)]
        self._prior = np.append(_PRIOR_STDS, [_RANGE_BIAS_STD, lift, 2 * lift, _HEAD_SIZE_BIAS_STD]) ** -2.0
        crowd = np.searchsorted(
            np.sort(pairs.times), np.add.outer([-_CORRELATION_TIME / 2, _CORRELATION_TIME / 2], pairs.times)
        )
        self._independence = 1 / np.maximum(crowd[1] - crowd[0], 1)

    @property
    def unobservable(self) -> tuple[int, ...]:
        """The entries that this kind of array cannot give. Echoes bend a small one's elevations by up to 20°,
        by an amount that changes with range as a wrong height would; a tilt shows only from opposite sides.
        """
        if self._space is None or self._space.dimensions == 1:
            return (*TILT, *HEIGHT)
        if self._space.ranging:
            return ()
        rays = self.pairs.axes[:, 2] @ self.stated.rotation[:2].T
        bearings = rays / (np.linalg.norm(rays, axis=1, keepdims=True) + 1e-12)
        surrounded = np.linalg.norm(bearings.mean(axis=0)) < _ONE_SIDED
        return (*([] if surrounded else TILT), *([] if self._guessed else HEIGHT))

    def starts(self, most: int) -> list[tuple[Pose, float]]:
        """The likeliest headings, each with its offset. A flat array may also lie the other way up."""
        sides = [self.stated.rotation]
        if self._space is not None and self._flat:
            sides.append(sides[0] @ Rotation.from_rotvec(np.pi * self._space.axis).as_matrix())
        headings = Rotation.from_rotvec(np.outer(np.radians(np.arange(0, 360, 15)), [0, 0, 1])).as_matrix()
        offsets = np.linspace(-0.8 * MAX_OFFSET, 0.8 * MAX_OFFSET, 5)
        people = [(self.pairs.positions(offset), self.pairs.in_view(offset)) for offset in offsets]
        found = []
        for side in sides:
            poses = [Pose(self.stated.position, heading @ side) for heading in headings]
            votes = np.array([[self._vote(pose, *moment) for moment in people] for pose in poses])
            best = votes.max(axis=1)
            for peak in np.flatnonzero((best >= np.roll(best, 1)) & (best >= np.roll(best, -1))):
                found.append((best[peak], poses[peak], float(offsets[votes[peak].argmax()])))
        found.sort(key=lambda entry: -entry[0])
        return [(self.stated, 0.0), *((pose, offset) for _, pose, offset in found[:most])]

    def refine(self, start: Pose, offset: float, held: tuple[int, ...] = ()) -> Alignment:
        """The fit nearest to a pose and an offset in seconds. held: the state's entries that stay fixed."""
        state = np.zeros(SIZE)
        state[TIME] = offset
        scale = 1.0
        free = np.setdiff1d(np.arange(SIZE), held)
        for blur in (*_ANNEALING_STDS, *[0.0] * _MAX_ITERATIONS):
            errors, covariances, in_view = self._residuals(start, state, blur, scale)
            precisions, shares, evidence = self._associate(errors, covariances, in_view)
            if not blur:
                scale = self._rescaled(scale, errors, covariances, shares)
            jacobians = self._jacobians(start, state, errors)
            weighted = jacobians.transpose(0, 2, 1) @ precisions
            information = (weighted @ jacobians).sum(axis=0)
            gradient = np.einsum("nij,nj->i", weighted, errors) + self._prior * state
            step = np.linalg.solve((information + np.diag(self._prior))[np.ix_(free, free)], gradient[free])
            state[free] -= step
            if not blur and np.abs(step).max() < 2e-4:
                break
        # Only the biases keep their priors, so that what the sounds leave open shows as open.
        information += np.diag(self._prior * np.where(np.arange(SIZE) < _BIASES, 1e-4, 1))
        covariance = np.zeros((SIZE, SIZE))
        covariance[np.ix_(free, free)] = np.linalg.inv(information[np.ix_(free, free)])
        evidence -= 0.5 * float(self._prior @ state**2)
        return Alignment(_moved(start, state), state, covariance, evidence, shares, errors, scale)

    def errors(self, pose: Pose, people: NDArray, biases: NDArray) -> NDArray:
        """(pairs, 3) How far each person is from the sound, as the array would hear them."""
        if self._viewpoint is not None:
            people = people + biases[3] * (people - self._viewpoint)
        local = self._folded(pose.apply_inverse(people))
        ranges = np.sqrt(np.einsum("ni,ni->n", local, local)).clip(0.05)
        if self._space is not None and self._flat:
            lift = biases[1] * ranges + biases[2] * (local @ self._space.front)
            local = local + np.outer(lift, self._space.front)
        x, y, z = np.einsum("nij,nj->in", self._axes, local)
        across = np.hypot(x, y) + 1e-12
        scale = np.arctan2(across, z) / across  # true angles, so that a person behind is not a match
        return np.column_stack([scale * x, scale * y, np.log(ranges / self._distances) + biases[0]])

    def _folded(self, local: NDArray) -> NDArray:
        """Of the places that give the same delays, the one that the localizer reports."""
        space = self._space
        if space is None:  # azimuths from another localizer
            return local * [1, 1, 0]
        if space.dimensions == 3:
            return local
        if space.dimensions == 2:
            return np.where((local @ space.front < 0)[:, None], space.mirror(local), local)
        along = np.outer(local @ space.axis, space.axis)
        heard = self._axes[:, 2] - np.outer(self._axes[:, 2] @ space.axis, space.axis)
        heard /= np.linalg.norm(heard, axis=1, keepdims=True) + 1e-12
        return along + np.linalg.norm(local - along, axis=1, keepdims=True) * heard

    def _vote(self, pose: Pose, people: NDArray, in_view: NDArray) -> float:
        across = self.errors(pose, people, np.zeros(SIZE - _BIASES))[:, :2]
        votes = np.zeros(len(self.pairs.times))
        np.maximum.at(
            votes, self.pairs.sound, in_view * np.exp(-(across**2).sum(axis=1) / _ANNEALING_STDS[0] ** 2 / 2)
        )
        return float(votes @ self._independence)

    def _residuals(
        self, start: Pose, state: NDArray, blur: float, scale: float
    ) -> tuple[NDArray, NDArray, NDArray]:
        """Each pair's error and its covariance, and whether its person is in view."""
        pairs, pose, offset = self.pairs, _moved(start, state), state[TIME[0]]
        people, in_view = pairs.positions(offset), pairs.in_view(offset)
        errors = self.errors(pose, people, state[_BIASES:])
        turn = self._axes @ pose.rotation.T
        squared_ranges = ((people - pose.position) ** 2).sum(axis=1).clip(0.01)
        covariances = (
            turn
            @ pairs.position_covariances(offset)
            @ turn.transpose(0, 2, 1)
            / squared_ranges[:, None, None]
        )
        variances = self._variances * np.where(self._variances < _UNOBSERVED, scale, 1) + blur**2 + 1e-6
        covariances += (self._principal * variances[:, None]) @ self._principal.transpose(0, 2, 1)
        return errors, covariances, in_view

    def _rescaled(self, scale: float, errors: NDArray, covariances: NDArray, shares: NDArray) -> float:
        """The factor on the localizer's variances that the matched sounds bear out."""
        matched = shares > 0.5
        if not matched.any():
            return scale
        axis = self._principal[matched, :, 0]
        expected = np.einsum("ni,nij,nj->n", axis, covariances[matched], axis)
        squares = np.einsum("ni,ni->n", axis, errors[matched]) ** 2 / expected
        return float(np.clip(scale * np.median(squares) / _MEDIAN_SQUARE, *_VARIANCE_SCALE_LIMITS))

    def _associate(
        self, errors: NDArray, covariances: NDArray, in_view: NDArray
    ) -> tuple[NDArray, NDArray, float]:
        """Each pair's weighted precision and its share of its sound; and the evidence."""
        pairs = self.pairs
        precisions = np.linalg.inv(covariances)
        squared = np.einsum("ni,nij,nj->n", errors, precisions, errors)
        area = np.sqrt(covariances[:, 0, 0] * covariances[:, 1, 1] - covariances[:, 0, 1] ** 2)
        crowd = np.bincount(pairs.sound, in_view, len(pairs.times)).clip(1)[pairs.sound]
        density = (
            in_view
            * (1 + squared / _DEGREES_OF_FREEDOM) ** (-(_DEGREES_OF_FREEDOM + 3) / 2)
            / (2 * np.pi * area * crowd)
        )
        totals = np.bincount(pairs.sound, density, len(pairs.times)) + _CLUTTER_DENSITY
        shares = density / totals[pairs.sound]
        weights = (
            shares
            * self._independence[pairs.sound]
            * (_DEGREES_OF_FREEDOM + 2)
            / (_DEGREES_OF_FREEDOM + squared)
        )
        evidence = float(self._independence @ np.log(totals / _CLUTTER_DENSITY))
        return precisions * weights[:, None, None], shares, evidence

    def _jacobians(self, start: Pose, state: NDArray, errors: NDArray) -> NDArray:
        """(pairs, 3, SIZE) By differences, as the folds and angles make a closed form long."""
        people, velocities = self.pairs.positions(state[TIME[0]]), self.pairs.velocities(state[TIME[0]])
        columns = [
            self.errors(
                _moved(start, state + step), people + step[TIME] * velocities, (state + step)[_BIASES:]
            )
            for step in _STEP * np.eye(SIZE)
        ]
        return (np.stack(columns, axis=2) - errors[:, :, None]) / _STEP


def _moved(start: Pose, state: NDArray) -> Pose:
    """The heading turns first, so that holding the tilt keeps the stated slope of the array."""
    turn = Rotation.from_rotvec([state[0], state[1], 0]) * Rotation.from_rotvec([0, 0, state[2]])
    return Pose(start.position + state[3:6], turn.as_matrix() @ start.rotation)
