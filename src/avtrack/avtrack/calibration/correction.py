"""One array's corrected pose and time offset, or the reason why a recording cannot give them."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from avtrack.audio.localization.geometry_fit import in_metres
from avtrack.calibration.alignment import HEADING, HEIGHT, POSITION, TILT, TIME, Aligner, Alignment
from avtrack.calibration.observations import Observations
from avtrack.calibration.pairs import MAX_OFFSET, Pairs
from avtrack.calibration.placement import rough_pose
from avtrack.core.errors import InputError
from avtrack.rig.model import MicrophoneArray
from avtrack.rig.pose import Pose

_STARTS = 3
_MIN_SOUNDS = 40
_MIN_SHARE = 0.5  # of the sounds made while someone is in view, those that must fall on a person
_LOOSE_SCALE, _LOOSE_SHARE = 3.0, 0.75  # with errors this much wider than the localizer's, chance fits more
_RANGE_BIAS_STD = (
    0.03  # of a lone camera's range: a head's size changes as it turns, which does not average out
)
_MIN_SPREAD = 0.15  # m, as a standard deviation: a swaying head and a single camera's noise stay under it
_MIN_SPEED = 0.2  # m/s
_MIN_LOG_LIKELIHOOD_RATIO = 5.0  # the log-likelihood by which the best fit must beat a different one
_SIGNIFICANCE = 3.0  # standard deviations from the fit, beyond which a stated value is not kept
_ECHO_TILT_STD = np.radians(1.5)  # of a small array: its room's echoes differ from side to side
_MAX_ORIGIN_DEPTH = 1.3  # m below the mouths: a lower origin is on the floor, and no array lies there
_MAX_ORIGIN_SHIFT = 0.7  # m
_WALK = "Record a minute of one person who talks and walks round the array in view: both ways, near and far."

# For each part: its entries in the state, and the largest standard deviation at which it counts as found.
_PARTS = {
    "heading": (HEADING, np.radians(5)),
    "position": (POSITION, 0.15),
    "time offset": (TIME, 0.05),
    "tilt": (TILT, np.radians(3)),
    "height": (HEIGHT, 0.1),
}
_OPTIONAL = ("tilt", "height")  # a small array barely observes them, and a tape gives them well


class UndeterminedError(InputError):
    """The recording does not determine a sensor's pose and time offset."""


@dataclass(frozen=True, eq=False)
class Correction:
    """What calibration found for one array.

    Attributes:
        array: As corrected. If TF places it, its microphones are moved within its frame.
        turn, shift, delay: By how much, in radians, metres at its centre, and seconds.
        deviations: The standard deviation of each part that was fitted. The others are as stated.
        before, after: The median angle between a sound and its talker, in radians.
        matched, sounds: How many of its sounds fell on a person, and how many there were.
        searched: Whether it was found with no stated place, so that `turn`, `shift` and `before` are idle.
        mount: If TF places it, its true pose in the frame that TF gives it.
    """

    array: MicrophoneArray
    turn: float
    shift: float
    delay: float
    deviations: dict[str, float]
    before: float
    after: float
    matched: int
    sounds: int
    searched: bool = False
    mount: Pose | None = None

    def describe(self) -> list[str]:
        """The lines of a report for the user."""

        def deviation(part: str) -> str:
            value = self.deviations[part]
            if part in ("heading", "tilt"):
                return f"{part} {np.degrees(value):.1f}°"
            return f"{part} {value:.3f} {'s' if part == 'time offset' else 'm'}"

        change = f"turned by {np.degrees(self.turn):.1f}°, moved by {self.shift:.3f} m"
        before = f", and {np.degrees(self.before):.1f}° before"
        if self.searched and self.array.pose is not None:
            change, before = f"found at {coordinates(self.array.pose.position)} m", ""
        lines = [
            f"Array '{self.array.name}': {change}, time_offset changed by {self.delay:+.3f} s.",
            f"  Residual: {np.degrees(self.after):.1f}° from sound to talker at the median{before}. "
            f"{self.matched} of {self.sounds} sounds fit a person.",
            f"  Standard deviations: {', '.join(map(deviation, self.deviations))}.",
        ]
        if kept := [part for part in _PARTS if part not in self.deviations]:
            how = "Kept as stated" if not self.searched else "Taken as stated or else level"
            lines.append(f"  {how}, as the recording does not settle it: {' and '.join(kept)}.")
        if (
            self.turn > np.radians(150)
            and self.array.pose is not None
            and self.array.pose.rotation[2, 2] < -0.5
        ):
            lines.append(
                "  It is upside down, or its channels run the other way round. Give the rig a 'volume'."
            )
        if self.mount is not None:
            angles = Rotation.from_matrix(self.mount.rotation).as_euler("xyz")
            lines.append(
                f"  Correction to its mount, in frame '{self.array.frame}': xyz "
                f"{coordinates(self.mount.position, 3)}, rpy {coordinates(angles, 3)}."
            )
            lines.append(
                "  The new rig has its microphones moved by that. If you mend the URDF instead, keep the old "
                "microphones."
                if len(self.array.microphones)
                else "  Apply it in the URDF, as the rig cannot hold it for an array that gives azimuths."
            )
        return lines


def coordinates(vector: NDArray, digits: int = 2) -> str:
    """A vector as a rig file would list it."""
    return f"[{', '.join(f'{value:.{digits}f}' for value in vector.round(digits) + 0.0)}]"


def correct(array: MicrophoneArray, observations: Observations, search: bool = False) -> Correction:
    """Fit one array to the people whom the cameras saw.

    search: look for it all over the room. That is also done for an array with no pose in the rig, unless it
    turns out to be at the origin, which is what such a rig may mean.

    Raises:
        UndeterminedError: With a reason that goes after the array's name.
    """
    if array.pose is None:
        return _correct_mount(array, observations)
    if len(array.microphones):
        array = in_metres(array)[0]
    pairs = Pairs(observations.heard[array.name], observations.seen, array.centre)
    _require_material(pairs)
    if array.posed and not search:
        return _fit(array, pairs, observations)
    if not search and np.median(pairs.positions(0.0)[:, 2]) < _MAX_ORIGIN_DEPTH:
        with suppress(UndeterminedError):
            if (fit := _fit(array, pairs, observations)).shift < _MAX_ORIGIN_SHIFT:
                return fit
    placed = replace(array, pose=rough_pose(array, pairs))
    return replace(_fit(placed, pairs, observations, guessed=not array.posed), searched=True)


def _fit(
    array: MicrophoneArray, pairs: Pairs, observations: Observations, guessed: bool = False
) -> Correction:
    """From the array's pose. guessed: its height is only a guess."""
    aligner = Aligner(array, pairs, observations.viewpoint, guessed)
    fits = [
        (aligner.refine(pose, offset, aligner.unobservable), pose) for pose, offset in aligner.starts(_STARTS)
    ]
    fits.sort(key=lambda entry: -entry[0].evidence)
    best, start = fits[0]
    _require_agreement(pairs, best)
    _require_walking(pairs, best)
    held, final = aligner.unobservable, best
    floors = {"tilt": _ECHO_TILT_STD} if aligner.small else {}
    if observations.viewpoint is not None:
        talkers = pairs.positions(best.offset)[best.shares > 0.5]
        reach = np.median(np.linalg.norm(talkers - best.pose.position, axis=1))
        floors["heading"] = (
            _RANGE_BIAS_STD * np.linalg.norm(observations.viewpoint - best.pose.position) / reach
        )
    for part in _OPTIONAL:
        entries, bound = _PARTS[part]
        deviation = np.hypot(_deviation(final, part), floors.get(part, 0.0))
        doubtful = entries[0] not in held and (deviation > bound or part in floors)
        doubtful &= not (guessed and part == "height")  # there is no stated one to keep
        if doubtful and np.linalg.norm(final.state[entries]) < _SIGNIFICANCE * deviation:
            held += tuple(entries)
            final = _refit(aligner, start, best, held)
    deviations = {
        part: float(np.hypot(_deviation(final, part), floors.get(part, 0.0)))
        for part, (entries, _) in _PARTS.items()
        if entries[0] not in held
    }
    loose = [part for part in deviations if part not in _OPTIONAL and deviations[part] > _PARTS[part][1]]
    if loose:
        raise UndeterminedError(f"the recording leaves its {' and '.join(loose)} too uncertain. {_WALK}")
    _require_one_answer(best, [fit for fit, _ in fits[1:]])

    matched = final.shares > 0.5
    stated = aligner.errors(aligner.stated, pairs.positions(0.0), final.biases)
    pose = Pose(final.pose.position - final.pose.rotation @ array.centre, final.pose.rotation)
    return Correction(
        array=replace(array, pose=pose, time_offset=round(array.time_offset + final.offset, 4)),
        turn=_angle(aligner.stated, final.pose),
        shift=float(np.linalg.norm(final.pose.position - aligner.stated.position)),
        delay=final.offset,
        deviations=deviations,
        before=_residual(pairs, stated, matched),
        after=_residual(pairs, final.errors, matched),
        matched=int(matched.sum()),
        sounds=len(pairs.times),
    )


def _correct_mount(array: MicrophoneArray, observations: Observations) -> Correction:
    """The people are seen from the array's carrier, as if that had stayed where it started."""
    poses = observations.carried.get(array.name)
    if not poses:
        raise UndeterminedError(
            f"TF places it, and never gave frame '{array.frame}' while the cameras ran. Record /tf and "
            "/tf_static too, or give it a 'position' in the rig."
        )
    start, seen = next(iter(poses.values())), []
    for step in observations.seen:
        if step.time in poses:
            back = start @ poses[step.time].inverse()
            covariances = back.rotate_covariances(step.covariances)
            seen.append(replace(step, positions=back.apply(step.positions), covariances=covariances))
    fit = correct(replace(array, pose=start), Observations(observations.heard, seen))
    assert fit.array.pose is not None
    mount = start.inverse() @ fit.array.pose
    microphones, own_sounds = mount.apply(fit.array.microphones), mount.apply(array.own_sounds)
    return replace(
        fit, array=replace(fit.array, pose=None, microphones=microphones, own_sounds=own_sounds), mount=mount
    )


def _refit(aligner: Aligner, start: Pose, best: Alignment, held: tuple[int, ...]) -> Alignment:
    """From the best fit, with the parts that are held put back as stated."""
    level = Rotation.from_rotvec([0, 0, best.state[HEADING[0]]]).as_matrix() @ start.rotation
    position = np.append(best.pose.position[:2], start.position[2])
    return aligner.refine(Pose(position, level), best.offset, held)


def _residual(pairs: Pairs, errors: NDArray, matched: NDArray) -> float:
    """Where the array observes only one angle, as with azimuths, only that one."""
    variances, axes = np.linalg.eigh(pairs.covariances[pairs.sound][matched, :2, :2])
    angles = np.einsum("ni,nij->nj", errors[matched, :2], axes)
    angles[:, 1] *= variances[:, 1] < 25 * variances[:, 0]
    return float(np.median(np.linalg.norm(angles, axis=1)))


def _deviation(fit: Alignment, part: str) -> float:
    entries = _PARTS[part][0]
    return float(np.sqrt(np.linalg.eigvalsh(fit.covariance[np.ix_(entries, entries)]).max()))


def _angle(first: Pose, second: Pose) -> float:
    return float(Rotation.from_matrix(first.rotation.T @ second.rotation).magnitude())


def _require_material(pairs: Pairs) -> None:
    if len(pairs.times) < _MIN_SOUNDS:
        raise UndeterminedError(
            f"nobody talks, or too briefly: it heard {len(pairs.times)} clear sounds, and "
            f"{_MIN_SOUNDS} are needed. {_WALK}"
        )
    if not pairs.anyone:
        raise UndeterminedError(f"the cameras saw nobody. Check their poses and the detector. {_WALK}")
    if len(np.unique(pairs.sound)) < _MIN_SOUNDS:
        raise UndeterminedError(
            f"nobody is in view while it hears talk. If its clock is over {MAX_OFFSET:g} s off, set "
            f"'time_offset' roughly first. {_WALK}"
        )


def _require_agreement(pairs: Pairs, fit: Alignment) -> None:
    matched = int((np.bincount(pairs.sound, fit.shares) > 0.5).sum())
    possible = len(np.unique(pairs.sound[pairs.in_view(fit.offset)]))
    share = _LOOSE_SHARE if fit.scale > _LOOSE_SCALE else _MIN_SHARE
    if matched < max(_MIN_SOUNDS, share * possible) or abs(fit.offset) > 1.2 * MAX_OFFSET:
        raise UndeterminedError(
            f"no pose puts its sounds on the people in view (at best {matched} of {possible}). Check its "
            f"channel order, that its clock is within {MAX_OFFSET:g} s, and that the talkers are in view."
        )


def _require_walking(pairs: Pairs, fit: Alignment) -> None:
    matched = fit.shares > 0.5
    if matched.sum() < _MIN_SOUNDS:
        raise UndeterminedError(f"people stay too close together to tell who talks. {_WALK}")
    places = pairs.positions(fit.offset)[matched, :2]
    narrow, wide = np.sqrt(np.linalg.eigvalsh(np.cov(places.T)).clip(0))
    walking = np.linalg.norm(pairs.velocities(fit.offset)[matched], axis=1) > _MIN_SPEED
    if wide < _MIN_SPREAD:
        raise UndeterminedError(f"the talker stands still, which cannot tell a turn from a shift. {_WALK}")
    if walking.sum() < _MIN_SOUNDS / 2:
        raise UndeterminedError(f"people stand still while they talk, which leaves its clock open. {_WALK}")
    if narrow < _MIN_SPREAD:
        raise UndeterminedError(f"all talk is on one straight line, which it could turn about. {_WALK}")


def _require_one_answer(best: Alignment, others: list[Alignment]) -> None:
    for other in others:
        # A flat array's image beyond the plane of the mouths has another tilt and height, but this heading.
        turn = (other.pose.rotation @ best.pose.rotation.T)[:2, :2]
        differs = np.trace(turn) < 2 * np.cos(np.radians(30)) or abs(other.offset - best.offset) > 0.25
        if differs and best.evidence - other.evidence < _MIN_LOG_LIKELIHOOD_RATIO:
            raise UndeterminedError(f"two different poses or offsets fit about equally well. {_WALK}")
