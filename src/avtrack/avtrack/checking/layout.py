"""What a rig file shows by itself. It is quick enough for every start-up."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from avtrack.audio.localization.geometry_fit import in_metres
from avtrack.audio.localization.space import SearchSpace, aperture
from avtrack.checking.finding import Finding
from avtrack.core.errors import InputError, log
from avtrack.rig.approximate import ApproximateCameraModel, pinhole
from avtrack.rig.camera_model import CameraModel
from avtrack.rig.model import Camera, MicrophoneArray, Rig, Volume
from avtrack.rig.pose import Pose

_OPTICAL = Pose(rotation=np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]]))  # in its body frame (REP 103)
_USUAL_LENS = pinhole(640, 480, 1.2)  # until camera_info comes
_MAX_SPAN = 100.0  # m: no head is seen or heard from farther
_MIN_APERTURE = 0.01  # m across an array
_MIN_SPACING = 0.001  # m
_LOCALIZER_SAYS = ("units", "mirror")


def rig_findings(rig: Rig) -> list[Finding]:
    """All that can be said of a rig with no recording: its units, geometry, lenses and coverage."""
    findings = list(_sizes(rig))
    for array in rig.arrays:
        findings += _array(array, rig.volume)
    for camera in rig.cameras:
        findings += _camera(camera, rig)
    return findings + list(_overlap(rig))


def log_findings(rig: Rig) -> None:
    """Warn of the faults and notes, but for those that each localizer gives itself."""
    for finding in rig_findings(rig):
        if finding.level != "ok" and finding.kind not in _LOCALIZER_SAYS:
            log.warning("%s", finding.message)


def grid(volume: Volume, counts: tuple[int, int, int] = (24, 24, 6)) -> NDArray:
    """(*counts, 3) The centres of equal cells."""
    shares = np.meshgrid(*((np.arange(count) + 0.5) / count for count in counts), indexing="ij")
    return volume.minimum + np.stack(shares, axis=-1) * (volume.maximum - volume.minimum)


def sees(lens: CameraModel | None, pose: Pose, points: NDArray) -> NDArray:
    """(...,) Whether each point (..., 3) of the rig's frame is in the image. None is a typical lens."""
    return (lens or _USUAL_LENS).margin(pose.apply_inverse(points)) > 0


def views(rig: Rig, points: NDArray) -> NDArray:
    """How many of the cameras with a fixed pose see each point (..., 3)."""
    unposed = unposed_cameras(rig)
    seen = (sees(c.lens, c.pose, points) for c in rig.cameras if c.pose is not None and c.name not in unposed)
    return sum(seen, np.zeros(points.shape[:-1], int))


def _sizes(rig: Rig) -> Iterator[Finding]:
    places = [sensor.pose.position for sensor in rig.sensors if sensor.pose is not None]
    if rig.volume is not None:
        places += [rig.volume.minimum, rig.volume.maximum]
    if places and (span := float(np.ptp(places, axis=0).max())) > _MAX_SPAN:
        message = f"The rig's positions and volume span {span:.0f} m. Give them in metres, not cm or mm."
        yield Finding("fault", "span", message)


def _array(array: MicrophoneArray, volume: Volume | None) -> Iterator[Finding]:
    where, count = f"Array '{array.name}'", len(array.microphones)
    if count < 2:
        if count:
            yield Finding("fault", "microphones", f"{where}: one microphone locates nothing. List them all.")
        return
    try:
        array, warning = in_metres(array)
    except InputError as error:
        yield Finding("fault", "units", str(error))
        return
    if warning is not None:
        yield Finding("fault", "units", warning)
    width = aperture(array.microphones)
    gaps = np.linalg.norm(array.microphones[:, None] - array.microphones, axis=2)
    twins = np.argwhere(np.triu(gaps < _MIN_SPACING, 1))
    if width < _MIN_APERTURE:
        yield Finding("fault", "scale", f"{where}: is only {1000 * width:.2g} mm across. Give metres.")
        return
    if len(twins):
        first, second = twins[0] + 1
        message = (
            f"{where}: microphones {first} and {second} of its list are at one point. Check their signs."
        )
        yield Finding("fault", "microphones", message)
    space = SearchSpace(array, volume, np.random.default_rng(0))
    gives = "direction and range" if space.ranging else "directions only"
    yield Finding("ok", "array", f"{where}: {count} microphones over {width:.3g} m, which give {gives}.")
    if (ambiguity := space.ambiguity()) is not None:
        yield Finding("note", "mirror", f"{where}: {ambiguity}.")


def body_frame(name: str, lens: CameraModel | None, pose: Pose, volume: Volume | None) -> Finding | None:
    """A fault if the pose makes more sense as that of the camera's body, whose x is forward and z up."""
    meant = pose @ _OPTICAL
    skyward = pose.rotation[2, 2] > 0.7
    if volume is None:
        mistaken = skyward
    else:
        stated, turned = (sees(lens, way, grid(volume)).mean() for way in (pose, meant))
        level = abs(meant.rotation[2, 0]) < 0.3
        rising = pose.rotation[2, 2] > 0.3
        mistaken = (skyward or level) and turned > (2 * stated if rising else 0.1 + 10 * stated)
        # A body that is pitched steeply down: on its side, and looking up from above the people.
        mistaken |= rising and level and pose.rotation[2, 0] < -0.5 and pose.position[2] > volume.maximum[2]
    if not mistaken:
        return None
    quaternion = ", ".join(f"{value:.4f}" for value in meant.quaternion.round(4) + 0.0)
    return Finding(
        "fault",
        "optical",
        f"Camera '{name}': looks {'at the ceiling' if skyward else 'away from the volume'}, so its pose is "
        "probably that of its body frame (x forward), not its optical frame (z forward, x right, y down). "
        f"Name the optical frame, or give 'look_at', or orientation: [{quaternion}]."
        + ("" if volume else " Or else the rig's z is not up, which `check` can tell from a recording."),
    )


def unposed_cameras(rig: Rig) -> list[str]:
    """The cameras that the rig gives no pose, unless there is just one and it makes sense at the origin."""
    cameras = [camera for camera in rig.cameras if not camera.posed and camera.frame != rig.frame]
    if len(cameras) == 1 and body_frame(cameras[0].name, cameras[0].lens, Pose(), rig.volume) is None:
        return []
    return [camera.name for camera in cameras]


def _camera(camera: Camera, rig: Rig) -> Iterator[Finding]:
    where, lens = f"Camera '{camera.name}'", camera.lens
    if isinstance(lens, ApproximateCameraModel):
        cost = "cameras may not match their views" if len(rig.cameras) > 1 else "positions may be 10% off"
        message = f"{where}: its lens is approximate, so {cost}. Run camera_calibration, and name its file."
        yield Finding("note", "approximate", message)
    elif lens is not None and np.abs(lens.matrix[:2, 2] / (lens.width, lens.height) - 0.5).max() > 0.22:
        yield Finding(
            "fault",
            "lens",
            f"{where}: its principal point is far from the middle of {lens.width} × {lens.height} pixels. "
            "Unless the image is a crop, the matrix is from another resolution: correct image_width and "
            "image_height.",
        )
    if camera.pose is None:
        if camera.frame.endswith("link") and "optical" not in camera.frame:
            message = (
                f"{where}: by its name, '{camera.frame}' is a body frame. Name the optical one (z forward)."
            )
            yield Finding("note", "optical", message)
        return
    if camera.frame == rig.frame:  # tracks are wanted in its optical frame, whose z is not up
        return
    if camera.name in unposed_cameras(rig):
        message = (
            f"{where}: has no pose. Run `avtrack calibrate --cameras`, or give 'position' and 'look_at'."
        )
        yield Finding("fault", "pose", message)
    elif (mistake := body_frame(camera.name, lens, camera.pose, rig.volume)) is not None:
        yield mistake
    elif rig.volume is not None:
        share = sees(lens, camera.pose, grid(rig.volume)).mean()
        if share:
            yield Finding("ok", "coverage", f"{where}: sees {share:.0%} of the volume.")
        else:
            message = f"{where}: sees none of the volume. Check both, and that quaternions are x y z w."
            yield Finding("fault", "coverage", message)


def _overlap(rig: Rig) -> Iterator[Finding]:
    placed = [
        (camera.name, camera.pose) for camera in rig.cameras if camera.pose is not None and camera.posed
    ]
    for index, (name, pose) in enumerate(placed):
        for other, twin in placed[:index]:
            if np.allclose(pose.position, twin.position) and np.allclose(pose.rotation, twin.rotation):
                message = f"Cameras '{other}' and '{name}' have the same pose. Give each its own."
                yield Finding("fault", "twins", message)
                break
    if rig.volume is not None and len(placed) > 1:
        counts = views(rig, grid(rig.volume))
        one, two = (counts >= 1).mean(), (counts >= 2).mean()
        message = f"Cameras see {one:.0%} of the volume, and {two:.0%} of it from two or more places."
        advice = " Range then comes from head size or depth alone: turn them to overlap."
        yield Finding("ok", "coverage", message) if two else Finding("note", "coverage", message + advice)
