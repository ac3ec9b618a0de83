"""A whole rig's calibration in one pass over a recording: the cameras, if asked for, then the arrays."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import TypeVar

import numpy as np

from avtrack.calibration.cameras import report
from avtrack.calibration.cameras.fit import RigFit, fit_cameras
from avtrack.calibration.correction import UndeterminedError, correct
from avtrack.calibration.observations import localized, observe
from avtrack.checking.layout import unposed_cameras
from avtrack.core.settings import Overrides
from avtrack.core.types import HeadDetections
from avtrack.pipeline.chain import detect
from avtrack.recordings.recording import Event
from avtrack.rig.camera_model import Calibration
from avtrack.rig.frames import MissingTransformError, Transform
from avtrack.rig.model import Camera, Rig, Sensor
from avtrack.rig.pose import Pose
from avtrack.rig.state import RigState
from avtrack.vision.triangulation.triangulator import TriangulatorSettings

_STILL = 0.01  # m, and about radians: a camera that TF moves by more is not fixed
_Sensor = TypeVar("_Sensor", bound=Sensor)


@dataclass(frozen=True, eq=False)
class RigCalibration:
    """The new rig, the lines of a report on it, and the cameras' fit if they were calibrated."""

    rig: Rig
    report: list[str]
    cameras: RigFit | None = None


def calibrate_arrays(
    events: Iterable[Event], used: Rig, whole: Rig, overrides: Overrides, seed: int = 0, search: bool = False
) -> RigCalibration:
    """Fit the arrays of `used`, whose events these are, and put them into `whole`, which may list more.

    search: look for each array all over the room, as its stated position is in another frame.

    Raises:
        UndeterminedError: The message names the sensor and says what to do.
    """
    if unposed := unposed_cameras(used):
        raise UndeterminedError(
            f"cannot calibrate the arrays: camera '{unposed[0]}' has no pose. Add --cameras to find it."
        )
    observations, corrections = observe(events, used, overrides, seed), []
    for array in used.arrays:
        try:
            corrections.append(correct(array, observations, search))
        except UndeterminedError as error:
            others = " Or leave it out with --sensors." if len(used.arrays) > 1 else ""
            raise UndeterminedError(f"cannot calibrate array '{array.name}': {error}{others}") from None
    rig = replace(whole, arrays=_replaced(whole.arrays, [correction.array for correction in corrections]))
    return RigCalibration(rig, [line for correction in corrections for line in correction.describe()])


def calibrate_all(
    events: Iterable[Event],
    used: Rig,
    whole: Rig,
    overrides: Overrides,
    seed: int = 0,
    delays: Mapping[str, float] | None = None,
) -> RigCalibration:
    """Fit the cameras, and then the arrays as `calibrate_arrays` does.

    delays: seconds that are known to be missing from some sensors' stamps, as from the videos' sound.
    """
    delays = delays or {}
    lines = [
        f"By its sound, '{name}' needs {delay:+.2f} s more time_offset." for name, delay in delays.items()
    ]
    measured = list(detect(localized(events, used, overrides, seed), used, overrides, seed))
    try:
        stated = _standing_cameras(used, measured)
        measured = _delayed(measured, delays)
        heads = [event for event in measured if isinstance(event, HeadDetections)]
        head_size = TriangulatorSettings.of(overrides).head_size
        fit = fit_cameras(_later(stated, delays), heads, head_size, seed)
    except UndeterminedError as error:
        raise UndeterminedError(f"cannot calibrate the cameras: {error}") from None
    lines += report.describe(fit)
    fitted = [entry.camera for entry in fit.cameras]
    whole, notes = _in_new_frame(replace(whole, arrays=_later(whole.arrays, delays)), fit)
    whole = replace(whole, cameras=_replaced(whole.cameras, fitted))
    if not used.arrays:
        return RigCalibration(whole, lines + notes, fit)

    moved = {e.camera.name: e.camera.time_offset - e.stated.time_offset for e in fit.cameras}
    arrays = tuple(whole.array(array.name) for array in used.arrays)
    used = replace(whole, arrays=arrays, cameras=tuple(fitted))
    try:
        result = calibrate_arrays(
            _delayed(measured, moved), used, whole, overrides, seed, not fit.frame.anchors
        )
    except UndeterminedError as error:
        raise UndeterminedError(f"{error} The cameras did fit: --sensors video writes them alone.") from None
    return RigCalibration(result.rig, lines + notes + result.report, fit)


def _standing_cameras(rig: Rig, events: Sequence[Event]) -> list[Camera]:
    """The cameras, with the lenses that camera_info gave them and the poses that TF gave them."""
    state = RigState(rig)
    poses: dict[str, list[Pose]] = {camera.name: [] for camera in rig.cameras if camera.pose is None}
    for event in events:
        if isinstance(event, Transform | Calibration):
            state.update(event)
        elif event.sensor in poses:
            try:
                poses[event.sensor].append(state.pose(event.sensor, event.time))
            except MissingTransformError:
                continue
    for name, own in poses.items():
        if not own or np.ptp([[p.position, *p.rotation] for p in own], axis=0).max() > _STILL:
            raise UndeterminedError(
                f"TF {'moves' if own else 'never places'} camera '{name}', and only fixed cameras can be "
                "calibrated. Record with it standing still, or leave out --cameras."
            )
    return [
        replace(camera, lens=state.lens(camera.name), pose=camera.pose or poses[camera.name][0])
        for camera in rig.cameras
    ]


def _in_new_frame(rig: Rig, fit: RigFit) -> tuple[Rig, list[str]]:
    """The rest of the rig in the cameras' frame, and what the user should know of that."""
    turn, notes = fit.frame.levelling, []
    if turn is not None:
        rig = replace(rig, arrays=_turned(rig.arrays, turn), cameras=_turned(rig.cameras, turn))
    inside = rig.volume is None or rig.volume.contains(fit.after.points, 0.3).mean() > 0.8
    if (rig.volume or rig.ignore) and (turn is not None or not (fit.frame.anchors or inside)):
        rig = replace(rig, volume=None, ignore=())
        notes.append(
            "The rig's 'volume' and 'ignore' were for another frame, and are left out. Give them anew."
        )
    names = {entry.camera.name for entry in fit.cameras}
    if not fit.frame.anchors and any(camera.posed and camera.name not in names for camera in rig.cameras):
        notes.append("The cameras that were not in use keep their poses, which are in another frame.")
    if any(camera.pose is None and camera.name in names for camera in rig.cameras):
        notes.append("Cameras that TF placed now have poses in the rig. Stop publishing their transforms.")
    return rig, notes


def _replaced(sensors: Sequence[_Sensor], new: Sequence[_Sensor]) -> tuple[_Sensor, ...]:
    by_name = {sensor.name: sensor for sensor in new}
    return tuple(by_name.get(sensor.name, sensor) for sensor in sensors)


def _turned(sensors: Sequence[_Sensor], turn: Pose) -> tuple[_Sensor, ...]:
    return tuple(replace(s, pose=turn @ s.pose) if s.posed and s.pose is not None else s for s in sensors)


def _later(sensors: Sequence[_Sensor], delays: Mapping[str, float]) -> tuple[_Sensor, ...]:
    return tuple(replace(s, time_offset=s.time_offset + delays.get(s.name, 0.0)) for s in sensors)


def _delayed(events: Iterable[Event], delays: Mapping[str, float]) -> list[Event]:
    shifted = (
        event
        if isinstance(event, Transform)
        else replace(event, time=event.time + delays.get(event.sensor, 0.0))
        for event in events
    )
    return sorted(shifted, key=attrgetter("time"))
