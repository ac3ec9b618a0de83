"""A calibration of cameras in words, and as a picture of before and after."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial.transform import Rotation

from avtrack.calibration.cameras.bundle import Structure
from avtrack.calibration.cameras.fit import CameraFit, RigFit
from avtrack.calibration.cameras.frame import MOUTH_HEIGHT
from avtrack.calibration.correction import coordinates
from avtrack.export.svg import printable, render_svg
from avtrack.rig.approximate import ApproximateCameraModel
from avtrack.rig.model import Camera

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def describe(fit: RigFit) -> list[str]:
    """The lines of a report for the user."""
    frame = fit.frame
    if frame.anchors:
        names = ", ".join(f"'{name}'" for name in frame.anchors)
        where = f"level, and as near as can be to what the rig states for {names}"
    else:
        where = (
            f"level, on the floor under '{fit.cameras[0].camera.name}', with x the way that it faces. "
            f"The floor is taken to be {MOUTH_HEIGHT} m below people's mouths"
        )
    lines = [
        f"Frame: {where}.",
        f"  Standard deviations: scale {frame.scale_std:.1%}, tilt {np.degrees(frame.tilt_std):.1f}°.",
    ]
    if frame.levelling is not None:
        up = coordinates(frame.levelling.rotation[2])
        lines.append(
            f"  The stated frame was not z-up: up was along {up}. It has been turned about its origin."
        )
    return lines + [line for camera in fit.cameras for line in _camera(camera, len(fit.cameras) > 1)]


def _camera(fit: CameraFit, compared: bool) -> list[str]:
    stated, camera = fit.stated, fit.camera
    assert camera.pose is not None
    change = f"found at {coordinates(camera.pose.position)} m"
    if stated.posed and stated.pose is not None:
        turn = np.degrees(Rotation.from_matrix(stated.pose.rotation.T @ camera.pose.rotation).magnitude())
        shift = np.linalg.norm(camera.pose.position - stated.pose.position)
        change = f"turned by {turn:.1f}°, moved by {shift:.3f} m"
    delay = camera.time_offset - stated.time_offset
    lines = [f"Camera '{camera.name}': {change}, time_offset changed by {delay:+.3f} s."]
    if compared:
        clock = f", time offset {fit.clock_std:.3f} s" if fit.clock_std else ""
        lines += [
            f"  Residual: {np.degrees(fit.residual):.2f}° at the median. {fit.matched:.0%} of its heads in a "
            "shared view match another camera's.",
            f"  Standard deviations: orientation {np.degrees(fit.turn_std):.1f}°, position "
            f"{fit.shift_std:.3f} m{clock}.",
        ]
    if isinstance(camera.lens, ApproximateCameraModel) and isinstance(stated.lens, ApproximateCameraModel):
        lines.append(
            f"  field_of_view: {camera.lens.field_of_view:.3f}, from {stated.lens.field_of_view:.3f}. "
            f"The focal length's standard deviation is {fit.zoom_std:.1%}."
            if fit.zoom_std
            else "  field_of_view: kept as stated, as the recording does not settle it."
        )
    return lines


def as_svg(fit: RigFit) -> str:
    """The cameras and the heads that they saw, from above and from the side, before and after."""
    colours = {entry.camera.name: f"C{index % 10}" for index, entry in enumerate(fit.cameras)}
    stated = [entry.stated for entry in fit.cameras if entry.stated.posed]
    columns = [("Before", stated, fit.before), ("After", [entry.camera for entry in fit.cameras], fit.after)]

    def draw(figure: "Figure") -> None:
        grid = figure.subplots(2, 2, sharex=True, sharey="row", height_ratios=[2, 1])
        for (above, side), (title, cameras, structure) in zip(grid.T, columns, strict=True):
            if structure is None:
                above.set_title(f"{title}: no camera had a pose")
                continue
            above.set_title(f"{title}: {structure.shared[structure.owners].mean():.0%} of the heads match")
            for axes, upward in ((above, 1), (side, 2)):
                _draw(axes, upward, cameras, structure, [colours[camera.name] for camera in cameras])
        figure.supxlabel(
            "Black: a head on which cameras agree. Coloured: one that matches no other camera's.",
            size="medium",
        )

    return render_svg(draw, 11, 8.5)


def _draw(
    axes: "Axes", upward: int, cameras: Sequence[Camera], structure: Structure, colours: Sequence[str]
) -> None:
    shared, views = structure.shared, structure.views[structure.firsts]
    axes.plot(*structure.points[shared][:, [0, upward]].T, ".", color="black", markersize=3)
    for view, (camera, colour) in enumerate(zip(cameras, colours, strict=True)):
        assert camera.pose is not None
        axes.plot(
            *structure.points[~shared & (views == view)][:, [0, upward]].T, ".", color=colour, markersize=3
        )
        x, y = (camera.pose.position + np.outer([0, 0.5], camera.pose.rotation[:, 2]))[:, [0, upward]].T
        axes.plot(x, y, "o-", markevery=[0], color=colour)
        axes.annotate(
            printable(camera.name),
            (x[0], y[0]),
            (0, 6),
            textcoords="offset points",
            ha="center",
            color=colour,
        )
    axes.set(xlabel="x (m)", ylabel=f"{'xyz'[upward]} (m)", aspect=1)
    axes.tick_params(labelbottom=True, labelleft=True)
    axes.margins(0.12)
