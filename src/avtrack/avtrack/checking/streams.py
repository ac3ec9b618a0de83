"""Every check that needs a recording, in one pass over it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from avtrack.calibration.correction import UndeterminedError, correct
from avtrack.calibration.observations import Observations, observe
from avtrack.checking.audio_checks import AudioCheck
from avtrack.checking.camera_checks import CameraCheck
from avtrack.checking.finding import Finding
from avtrack.checking.layout import unposed_cameras
from avtrack.checking.reprojection import reprojection_findings
from avtrack.core.settings import Overrides
from avtrack.core.types import Audio, HeadDetections, Image
from avtrack.recordings.recording import Event
from avtrack.rig.camera_model import Calibration
from avtrack.rig.frames import Transform
from avtrack.rig.model import MicrophoneArray, Rig
from avtrack.rig.state import RigState
from avtrack.vision.triangulation.triangulator import TriangulatorSettings

# The errors of an array that are worth mending, and that a fit to the cameras can be trusted to show.
_MAX_ROTATION_ERROR = np.radians(4)
_MAX_POSITION_ERROR = 0.12  # m
_MAX_CLOCK_ERROR = 0.06  # s
_SIGNIFICANT = 3.0  # standard deviations


def stream_findings(
    events: Iterable[Event], rig: Rig, overrides: Overrides, seed: int = 0
) -> tuple[list[Finding], Observations]:
    """The findings on each stream and on how they agree, and the sounds and tracks behind them."""
    rig_state = RigState(rig)
    sounds = {array.name: AudioCheck(array) for array in rig.arrays}
    cameras = {camera.name: CameraCheck(camera, rig_state, overrides) for camera in rig.cameras}
    spans: dict[str, tuple[float, float]] = {}

    def checked() -> Iterator[Event]:
        for event in events:
            if isinstance(event, Transform | Calibration):
                rig_state.update(event)
                yield event
                continue
            first, last = spans.get(event.sensor, (event.time, event.time))
            spans[event.sensor] = min(first, event.time), max(last, event.time)
            if isinstance(event, Image | HeadDetections):
                heads = cameras[event.sensor].push(event)
                yield from [] if heads is None else [heads]
                continue
            if isinstance(event, Audio):
                sounds[event.sensor].push(event)
            if rig.cameras:
                yield event

    observations = observe(checked(), rig, overrides, seed, quiet=True)
    findings = list(_presence(rig, spans))
    for sound in sounds.values():
        findings += sound.findings()
    for check in cameras.values():
        findings += check.findings()
    if observations.frame_fault:
        findings.append(Finding("fault", "vertical", observations.frame_fault))
    if rig.cameras and not unposed_cameras(rig):  # of which rig_findings tells
        heads = {camera.name: cameras[camera.name].heads for camera in rig.cameras if camera.pose is not None}
        findings += _between_sensors(heads, rig_state, observations, overrides)
    return findings, observations


def _between_sensors(
    heads: dict[str, list[HeadDetections]],
    rig_state: RigState,
    observations: Observations,
    overrides: Overrides,
) -> Iterator[Finding]:
    """Whether the fixed cameras, whose heads these are, agree with each other, and the arrays with them."""
    unbounded = RigState(replace(rig_state.rig, volume=None))
    for name in filter(rig_state.has_lens, heads):
        unbounded.update(Calibration(0.0, name, rig_state.lens(name)))
    between = list(reprojection_findings(heads, unbounded, TriangulatorSettings.of(overrides)))
    yield from between
    for array in rig_state.rig.arrays:
        if any(finding.level == "fault" for finding in between):
            message = f"Array '{array.name}': its pose and clock are unchecked until the cameras agree."
            yield Finding("note", "unchecked", message)
        else:
            yield from _alignment(array, observations)


def _presence(rig: Rig, spans: dict[str, tuple[float, float]]) -> Iterator[Finding]:
    for sensor in rig.sensors:
        if sensor.name not in spans:
            message = f"Sensor '{sensor.name}': gave no data. Check its 'device' or 'topic'."
            yield Finding("fault", "absent", message)
    if len(spans) > 1:
        latest, earliest = max(spans, key=lambda n: spans[n][0]), min(spans, key=lambda n: spans[n][1])
        if spans[latest][0] > spans[earliest][1]:
            apart = spans[latest][0] - spans[earliest][0]
            yield Finding(
                "fault",
                "clock",
                f"Sensor '{latest}': starts {apart:.3f} s after '{earliest}', which has ended by then. "
                "Put them on one clock, or give one a 'time_offset'.",
            )


def _alignment(array: MicrophoneArray, observations: Observations) -> Iterator[Finding]:
    where = f"Array '{array.name}'"
    try:
        fit = correct(array, observations)
    except UndeterminedError as error:
        yield Finding("note", "unchecked", f"{where}: its pose and clock are unchecked: {error}")
        return

    if fit.searched:
        yield Finding(
            "fault", "pose", f"{where}: has no pose, and is not at the origin. Run `avtrack calibrate`."
        )
        return

    def beyond(bound: float, *parts: str) -> float:
        return max(bound, *(_SIGNIFICANT * fit.deviations.get(part, 0.0) for part in parts))

    size = f"{np.degrees(fit.turn):.1f}° and {fit.shift:.2f} m"
    misplaced = fit.turn > beyond(_MAX_ROTATION_ERROR, "heading", "tilt") or fit.shift > beyond(
        _MAX_POSITION_ERROR, "position", "height"
    )
    late = abs(fit.delay) > beyond(_MAX_CLOCK_ERROR, "time offset")
    if misplaced:
        message = f"{where}: its pose is {size} from where the cameras put it. Run `avtrack calibrate`."
        yield Finding("fault", "pose", message)
    if late:
        message = (
            f"{where}: its clock disagrees with the cameras'. Add {fit.delay:+.2f} s to its 'time_offset'"
        )
        yield Finding("fault", "clock", f"{message}, or run `avtrack calibrate`.")
    if not (misplaced or late):
        yield Finding(
            "ok", "pose", f"{where}: agrees with the cameras to {size}, and {abs(fit.delay):.3f} s."
        )
