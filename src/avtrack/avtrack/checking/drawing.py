"""A rig from above, with what its cameras cover: as text for a terminal, and as SVG."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from avtrack.checking.layout import grid, unposed_cameras, views
from avtrack.core.types import Tracks
from avtrack.export.svg import printable, render_svg
from avtrack.rig.model import Camera, MicrophoneArray, Rig, Sensor, Volume
from avtrack.rig.pose import Pose

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS, _ROWS = 64, 22
_REACH = 3.0  # m drawn round the sensors of a rig with no volume
_PLAN, _INSET = 7.0, 2.8  # inches
_CELLS = 140  # of coverage, along the longer side
_COVERAGE_COLOURS = ("#f0f0f0", "#d3e2f7", "#a3c2ee")  # seen by no camera, by one, and by more
_ARRAY_COLOUR, _CAMERA_COLOUR = "#b3401a", "#1a55b3"


def _placed(rig: Rig) -> list[tuple[Sensor, Pose]]:
    unposed = unposed_cameras(rig)
    return [(s, s.pose) for s in rig.sensors if s.pose is not None and s.name not in unposed]


def _extent(rig: Rig) -> Volume:
    """The box to draw. Its heights are those at which coverage is judged."""
    places = np.array([pose.position for _, pose in _placed(rig)]).reshape(-1, 3)
    if rig.volume is None:
        reach = np.array([_REACH, _REACH, 0.5])
        places = places if len(places) else np.zeros((1, 3))
        return Volume(places.min(axis=0) - reach, places.max(axis=0) + reach)
    corners = np.vstack([places, rig.volume.minimum, rig.volume.maximum])[:, :2]
    return Volume(
        np.append(corners.min(axis=0) - 0.2, rig.volume.minimum[2]),
        np.append(corners.max(axis=0) + 0.2, rig.volume.maximum[2]),
    )


def _coverage(rig: Rig, extent: Volume, columns: int, rows: int) -> NDArray:
    """(rows, columns) from the top left: the cameras that see each cell; -1 outside the volume."""
    points = grid(extent, (columns, rows, 1))[:, ::-1, 0].transpose(1, 0, 2)
    return np.where(True if rig.volume is None else rig.volume.contains(points), views(rig, points), -1)


def as_text(rig: Rig) -> str:
    """The plan in ASCII. It is empty for a rig whose sensors are all placed by TF."""
    placed = _placed(rig)
    if not placed:
        return ""
    extent = _extent(rig)
    size = (extent.maximum - extent.minimum)[:2]
    cell = max(size[0] / _COLUMNS, size[1] / _ROWS / 2)  # a character is twice as tall as wide
    columns, rows = max(1, round(size[0] / cell)), max(1, round(size[1] / cell / 2))
    cells = np.array(list(" .-+"))[_coverage(rig, extent, columns, rows).clip(max=2) + 1]
    legend = []
    for index, (sensor, pose) in enumerate(placed):
        across, up = (pose.position - extent.minimum)[:2] / size
        mark = cells[min(int((1 - up) * rows), rows - 1), min(int(across * columns), columns - 1)] = chr(
            ord("A") + index % 26
        )
        legend.append(f"{mark} {sensor.name}")
    low, high = extent.minimum, extent.maximum
    return "\n".join(
        [
            f"From above: x from {low[0]:.1f} to {high[0]:.1f} m rightward, "
            f"y from {low[1]:.1f} to {high[1]:.1f} m upward.",
            *("  " + "".join(row).rstrip() for row in cells),
            ", ".join(legend),
            f"At z = {(low[2] + high[2]) / 2:.1f} m, - one camera sees, + two or more, and . none.",
        ]
    )


def as_svg(rig: Rig, seen: Sequence[Tracks] = ()) -> str:
    """The plan, with where people were seen, and beside it each array's microphones by channel."""
    arrays = [array for array in rig.arrays if len(array.microphones) > 1]
    widths = [_PLAN, _INSET] if arrays else [_PLAN]

    def draw(figure: "Figure") -> None:
        cells = figure.add_gridspec(max(1, len(arrays)), len(widths), width_ratios=widths)
        _draw_plan(figure.add_subplot(cells[:, 0]), rig, seen)
        for index, array in enumerate(arrays):
            _draw_array(figure.add_subplot(cells[index, 1]), array)

    return render_svg(draw, sum(widths), max(_PLAN, _INSET * len(arrays)))


def _draw_plan(axes: "Axes", rig: Rig, seen: Sequence[Tracks]) -> None:
    from matplotlib.colors import ListedColormap

    extent = _extent(rig)
    low, high = extent.minimum, extent.maximum
    size = (high - low)[:2]
    columns, rows = np.ceil(_CELLS * size / size.max()).astype(int).tolist()
    axes.imshow(
        np.ma.masked_less(_coverage(rig, extent, columns, rows), 0),
        cmap=ListedColormap(_COVERAGE_COLOURS),
        vmin=0,
        vmax=2,
        extent=(low[0], high[0], low[1], high[1]),
        interpolation="none",
    )
    people = np.vstack([np.zeros((0, 3)), *(step.positions for step in seen[:: max(1, len(seen) // 500)])])
    axes.plot(people[:, 0], people[:, 1], ".", color="#333", markersize=3)
    for sensor, pose in _placed(rig):
        camera = isinstance(sensor, Camera)
        colour = _CAMERA_COLOUR if camera else _ARRAY_COLOUR
        ahead = pose.position + 0.05 * size.max() * pose.rotation[:, 2 if camera else 0]
        x, y = np.column_stack([pose.position, ahead])[:2]
        axes.plot(x, y, "o-", markevery=[0], color=colour, clip_on=False)
        _label(axes, sensor.name, pose.position[:2], color=colour)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="x (m)", ylabel="y (m)")
    legend = "From above. Light blue: one camera sees. Darker: two or more. Dots: people."
    axes.set_title(legend, size="medium", pad=18)


def _draw_array(axes: "Axes", array: MicrophoneArray) -> None:
    places = array.microphones - array.centre
    across, up = np.sort(np.argsort(-np.ptp(places, axis=0), kind="stable")[:2])
    axes.plot(places[:, across], places[:, up], ".", color=_ARRAY_COLOUR)
    for channel, place in zip(array.channels or range(len(places)), places, strict=True):
        _label(axes, str(channel), place[[across, up]], size="small")
    limits = np.array([-1.3, 1.3]) * np.abs(places).max()
    axes.set(xlim=limits, ylim=limits, xlabel=f"{'xyz'[across]} (m)", ylabel=f"{'xyz'[up]} (m)", aspect=1)
    axes.set_title(printable(f"{array.name}: channels"), size="medium", color=_ARRAY_COLOUR)


def _label(axes: "Axes", text: str, point: NDArray, **style: Any) -> None:
    """Write the text just above a point (2,)."""
    x, y = point.tolist()
    axes.annotate(printable(text), (x, y), (0, 5), textcoords="offset points", ha="center", **style)
