"""Every camera's pose, clock and focal length from the heads that they saw, or why those cannot give them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from avtrack.calibration.cameras.bundle import (
    CLOCK,
    SHIFT,
    TURN,
    ZOOM,
    Bundle,
    CameraState,
    NormalEquations,
    Structure,
)
from avtrack.calibration.cameras.frame import Frame, choose_frame
from avtrack.calibration.cameras.registration import MAX_DELAY, Registrar, Registration, differ
from avtrack.calibration.cameras.tracklets import Tracklets
from avtrack.calibration.correction import UndeterminedError
from avtrack.core.geometry import HEAD_SIZE, lengths
from avtrack.core.types import HeadDetections
from avtrack.rig.approximate import ApproximateCameraModel
from avtrack.rig.camera_model import CameraModel
from avtrack.rig.model import Camera

MAX_INSTANTS, MIN_INTERVAL = 300, 0.1  # that are used, and the seconds between them
MIN_HEADS = 20
MIN_PLACES = 8.0  # independent points that a camera shares with others: some 3 m of walking
MIN_MATCHED = 0.6  # of a camera's heads that another should see too
MAX_RANGE_MISFIT = 0.2  # the RMS log ratio of the ranges by head size and by triangulation
MAX_PAIR_MISFIT = 0.8  # the RMS miss of a camera's rays, in standard deviations, where only two cameras see
MAX_TURN_STD, MAX_CLOCK_STD, MAX_TILT_STD = np.radians(4), 0.1, np.radians(4)
MAX_ZOOM_STD = 0.09
RIVAL = 0.9  # the share of the best fit's evidence at which a different fit is as good
_CLEAR = 0.8  # the matched share at which a camera is placed without trying the others first
_JOINING, _SETTLING = (0.05, 0.025, 0.012), (0.012, 0.006, 0.003, 0.0)  # blurs, in radians
_WALK = "Record a minute in which one or two people walk all over the area that the cameras share."
_CLOCKS = (
    f"Check that the videos show the same time to within {MAX_DELAY:g} s, and if not give each a rough "
    "'time_offset'. Check that none is mirrored, that each lens is right, and that the views overlap."
)


@dataclass(frozen=True, eq=False)
class CameraFit:
    """One camera's result.

    Attributes:
        stated, camera: As the rig gave it, and as fitted.
        turn_std, shift_std: Of its pose relative to the people, in radians and metres on the worst axis.
        clock_std, zoom_std: In seconds, and as a share of the focal length. 0 where it was not fitted.
        residual: The median angle between a head and its point, in radians.
        matched: The share of its heads that match another camera's, of those that another should see.
    """

    stated: Camera
    camera: Camera
    turn_std: float
    shift_std: float
    clock_std: float
    zoom_std: float
    residual: float
    matched: float


@dataclass(frozen=True, eq=False)
class RigFit:
    """All the cameras' results and their frame. before, after: what the posed cameras, and all, then see."""

    cameras: tuple[CameraFit, ...]
    frame: Frame
    before: Structure | None
    after: Structure


def fit_cameras(
    cameras: Sequence[Camera], heads: Sequence[HeadDetections], head_size: float = HEAD_SIZE, seed: int = 0
) -> RigFit:
    """Fit cameras that stand still, each with a lens, to their detections. The first one keeps its clock.

    Raises:
        UndeterminedError: The detections do not settle the answer. The message says what to do.
    """
    bundle, lenses = _bundle(cameras, heads, head_size)
    stated = {camera.name: camera.pose for camera in cameras if camera.posed and camera.pose is not None}
    before = {name: CameraState(pose) for name, pose in stated.items()}
    states, doubtful = _joined(bundle, before, np.random.default_rng(seed))
    if len(states) > 1:
        states = _settled(bundle, states)
    first = states[cameras[0].name].delay
    bundle.instants = bundle.instants - first
    states = {c.name: replace(states[c.name], delay=states[c.name].delay - first) for c in cameras}
    structure = bundle.structure(states)
    figures = _judged(bundle, states, structure, lenses) if len(states) > 1 else np.zeros((1, 6))
    if doubtful:
        raise UndeterminedError(
            f"two different poses or clocks fit camera '{doubtful[0]}' about equally well, as the people's "
            f"paths are too regular. {_WALK}"
        )
    frame = choose_frame(states, structure, bundle.instants, stated)
    if frame.tilt_std > MAX_TILT_STD:
        raise UndeterminedError(f"people walk too little, or on one line, to show which way is up. {_WALK}")
    states = {name: frame.place(state) for name, state in states.items()}
    fits = tuple(
        CameraFit(camera, _as_fitted(camera, lenses[camera.name], states[camera.name]), *row.tolist())
        for camera, row in zip(cameras, figures, strict=True)
    )
    return RigFit(fits, frame, bundle.structure(before) if before else None, bundle.structure(states))


def _bundle(
    cameras: Sequence[Camera], heads: Sequence[HeadDetections], head_size: float
) -> tuple[Bundle, dict[str, CameraModel]]:
    """The problem, and each camera's lens at the size of its frames."""
    bins = max((frame.appearances.shape[1] for frame in heads if frame.appearances is not None), default=0)
    tracklets, lenses = {}, {}
    for camera in cameras:
        name = camera.name
        by_stamp = {frame.time: frame for frame in heads if frame.sensor == name and np.isfinite(frame.time)}
        if not by_stamp or camera.lens is None:
            raise UndeterminedError(f"camera '{name}' gave no frames. Leave it out with --sensors.")
        size = Counter(frame.size for frame in by_stamp.values()).most_common(1)[0][0]
        frames = [frame for _, frame in sorted(by_stamp.items()) if frame.size == size]
        lenses[name] = camera.lens.resized(*size, f"Camera '{name}'")
        tracklets[name] = Tracklets(frames, lenses[name], head_size, bins)
        if (count := len(tracklets[name].times)) < MIN_HEADS:
            raise UndeterminedError(
                f"camera '{name}' saw a head only {count} times, and {MIN_HEADS} are needed. Check its view, "
                f"--detector, and that its picture is upright; or leave it out with --sensors. {_WALK}"
            )
    zooming = [name for name, lens in lenses.items() if isinstance(lens, ApproximateCameraModel)]
    return Bundle(tracklets, _instants(list(tracklets.values())), zooming), lenses


def _instants(cameras: Sequence[Tracklets]) -> NDArray:
    """Times spread over the walking that two cameras see, so that a long, still meeting costs no more."""
    ticks = [np.round(camera.times / MIN_INTERVAL).astype(np.int64) for camera in cameras]
    grid = np.unique(np.concatenate(ticks))
    activity = np.zeros((len(cameras), len(grid)))
    for row, camera, own in zip(activity, cameras, ticks, strict=True):
        np.maximum.at(row, np.searchsorted(grid, own), 0.01 + camera.speeds.clip(max=1) ** 2)
    if len(grid) <= MAX_INSTANTS:
        return grid * MIN_INTERVAL
    worth = (np.sort(activity, axis=0)[-2:][0] + 1e-3).cumsum()
    return grid[np.unique(np.searchsorted(worth, np.linspace(0, worth[-1], MAX_INSTANTS)))] * MIN_INTERVAL


def _joined(
    bundle: Bundle, stated: Mapping[str, CameraState], random: np.random.Generator
) -> tuple[dict[str, CameraState], list[str]]:
    """The cameras, added one by one from the one that saw most; and those that another pose fits as well."""
    waiting = sorted(bundle.tracklets, key=lambda name: -len(bundle.tracklets[name].at(bundle.instants)))
    seed = waiting.pop(0)
    states, doubtful = {seed: stated.get(seed, CameraState())}, []
    while waiting:
        registrar = Registrar(bundle, bundle.structure(states, _JOINING[-1]), random)
        found: dict[str, list[Registration]] = {}
        for name in waiting:
            # Two cameras that are each within reach of the first one's clock may be twice that apart.
            if fits := registrar.register(name, [stated[name]] if name in stated else [], 2 * MAX_DELAY):
                found[name] = fits
                if fits[0].matched > _CLEAR and not _rivalled(fits):
                    found = {name: fits}
                    break
        if not found:
            raise UndeterminedError(f"camera '{waiting[0]}' never sees anyone while another does. {_CLOCKS}")
        name = max(found, key=lambda name: (not _rivalled(found[name]), found[name][0].evidence))
        doubtful += [name] if _rivalled(found[name]) else []
        waiting.remove(name)
        states = bundle.adjust({**states, name: found[name][0].state}, _JOINING)
    return states, doubtful


def _settled(bundle: Bundle, states: Mapping[str, CameraState]) -> dict[str, CameraState]:
    """The final adjustment. A focal length goes back to the stated one unless the heads show it clearly."""
    states = bundle.adjust(states, _SETTLING)
    structure = bundle.structure(states)
    if not bundle.zooming or not structure.shared.any():
        return states
    stds = _deviations(NormalEquations(bundle, states, structure))[3]
    vague = [
        name
        for (name, state), std in zip(states.items(), stds, strict=True)
        if std > MAX_ZOOM_STD and abs(np.log(state.zoom)) < 3 * std
    ]
    bundle.zooming = [name for name in bundle.zooming if name not in vague]
    return bundle.adjust(states, _SETTLING[1:]) if vague else states


def _rivalled(fits: Sequence[Registration]) -> bool:
    return any(differ(fit.state, fits[0].state) and fit.evidence > RIVAL * fits[0].evidence for fit in fits)


def _judged(
    bundle: Bundle, states: Mapping[str, CameraState], structure: Structure, lenses: Mapping[str, CameraModel]
) -> NDArray:
    """(cameras, 6) The figures of each CameraFit. Raises UndeterminedError if any is not good enough."""
    if not structure.shared.any():
        raise UndeterminedError(f"no poses make the cameras see the same people. {_CLOCKS}")
    equations, names = NormalEquations(bundle, states, structure), list(states)
    matched = _matched(states, structure, lenses)
    views = [equations.views == view for view in range(len(names))]
    for view in np.argsort(matched):
        if matched[view] < MIN_MATCHED or not _fits(equations, views[view]):
            raise UndeterminedError(
                f"no pose makes camera '{names[view]}' see the people that the others see. {_CLOCKS}"
            )
    for name, own in zip(names, views, strict=True):
        if equations.weights[equations.owners[own]].sum() < MIN_PLACES:
            raise UndeterminedError(
                f"people move too little in the view that camera '{name}' shares with the others. {_WALK}"
            )
    turns, shifts, clocks, zooms = _deviations(equations)
    if turns.max() > MAX_TURN_STD or clocks.max() > MAX_CLOCK_STD:
        worst = int(np.argmax(np.maximum(turns / MAX_TURN_STD, clocks / MAX_CLOCK_STD)))
        raise UndeterminedError(
            f"the people's paths leave camera '{names[worst]}' uncertain by "
            f"{np.degrees(turns[worst]):.0f}° and {clocks[worst]:.2f} s. {_WALK} "
            "They should turn, and change their pace."
        )
    # A focal length that was kept as stated is no better known for that, and the poses depend on it.
    guessed = [name for name in names if isinstance(lenses[name], ApproximateCameraModel)]
    if guessed != bundle.zooming:
        free = Bundle(bundle.tracklets, bundle.instants, guessed)
        turns, shifts, clocks, _ = _deviations(NormalEquations(free, states, structure))
    residuals = [np.median(lengths(equations.errors[own, :3])) for own in views]
    clocks[0], zooms = 0.0, zooms * [name in bundle.zooming for name in names]
    return np.column_stack([turns, shifts, clocks, zooms, residuals, matched])


def _deviations(equations: NormalEquations) -> tuple[NDArray, ...]:
    """The standard deviations (cameras,) of orientation, position, clock and zoom."""
    covariances = equations.covariances()
    parts = TURN, SHIFT, slice(CLOCK, CLOCK + 1), slice(ZOOM, ZOOM + 1)
    return tuple(np.sqrt(np.linalg.eigvalsh(covariances[:, part, part])[:, -1]) for part in parts)


def _fits(equations: NormalEquations, heads: NDArray) -> bool:
    """Whether the residuals of these heads are those of true matches.

    Some pose makes two cameras' rays nearly cross for any two level walks, so those have to cross closely.
    """
    owners, errors = equations.owners[heads], equations.errors[heads]
    ranges, rays, witnessed = np.average(
        [
            errors[:, 3] ** 2,
            (lengths(errors[:, :3]) / equations.stds[heads, 0]) ** 2,
            np.bincount(equations.owners)[owners] > 2,
        ],
        axis=1,
        weights=equations.weights[owners],
    )
    return bool(ranges < MAX_RANGE_MISFIT**2 and (rays < MAX_PAIR_MISFIT**2 or witnessed > 0.3))


def _matched(
    states: Mapping[str, CameraState], structure: Structure, lenses: Mapping[str, CameraModel]
) -> NDArray:
    """(cameras,) The share of each one's heads that match, of those that another should see too."""
    shared, instants = structure.shared[structure.owners], structure.samples.instants
    expected = shared.copy()
    for view, (name, state) in enumerate(states.items()):
        local = state.pose.apply_inverse(structure.points[structure.owners]) * (state.zoom, state.zoom, 1)
        looking = np.isin(instants, instants[structure.views == view]) & (structure.views != view)
        expected |= looking & (lenses[name].margin(local) > 0)
    hits, chances = (np.bincount(structure.views, rows, len(states)) for rows in (shared, expected))
    return hits / chances.clip(1)


def _as_fitted(camera: Camera, lens: CameraModel, state: CameraState) -> Camera:
    if isinstance(lens, ApproximateCameraModel) and abs(state.zoom - 1) > 1e-4:
        angle = 2 * np.arctan(lens.width / 2 / lens.focal / state.zoom)
        camera = replace(camera, lens=lens.spanning(lens.width, lens.height, round(float(angle), 5)))
    return replace(camera, pose=state.pose, time_offset=round(float(camera.time_offset + state.delay), 4))
