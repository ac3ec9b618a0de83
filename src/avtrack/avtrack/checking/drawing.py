"""A rig from above, with what its cameras cover: as text for a terminal, and as SVG."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from numpy.typing import NDArray

from avtrack.checking.layout import grid, views
from avtrack.core.types import Tracks
from avtrack.rig.model import Camera, MicrophoneArray, Rig, Sensor, Volume
from avtrack.rig.pose import Pose

_COLUMNS, _ROWS = 64, 22
_REACH = 3.0  # m drawn round the sensors of a rig with no volume
_PLAN, _INSET, _MARGIN = 560, 200, 40  # px
_ARRAY_COLOUR, _CAMERA_COLOUR = "#b3401a", "#1a55b3"


def _placed(rig: Rig) -> list[tuple[Sensor, Pose]]:
    return [(sensor, sensor.pose) for sensor in rig.sensors if sensor.pose is not None]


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
    """Empty for a rig whose sensors are all placed by TF."""
    placed = _placed(rig)
    if not placed:
        return ""
    extent = _extent(rig)
    size = (extent.maximum - extent.minimum)[:2]
    cell = max(size[0] / _COLUMNS, size[1] / _ROWS / 2)  # a character is twice as tall as wide
    columns, rows = max(1, round(size[0] / cell)), max(1, round(size[1] / cell / 2))
    cells = np.array(list(" ·-+"))[_coverage(rig, extent, columns, rows).clip(max=2) + 1]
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
            f"At z = {(low[2] + high[2]) / 2:.1f} m, - one camera sees, + two or more, · none.",
        ]
    )


def _add(parent: Element, tag: str, text: str | None = None, **attributes: object) -> Element:
    written = {
        key.replace("_", "-"): f"{v:.1f}" if isinstance(v, float) else str(v) for key, v in attributes.items()
    }
    element = SubElement(parent, tag, written)
    element.text = text and "".join(letter if letter.isprintable() else " " for letter in text)
    return element


def as_svg(rig: Rig, seen: Sequence[Tracks] = ()) -> str:
    """The plan, with where people were seen, and beside it each array's microphones by channel."""
    arrays = [array for array in rig.arrays if len(array.microphones) > 1]
    width = _PLAN + 2 * _MARGIN + _INSET * bool(arrays)
    height = max(_PLAN, _INSET * len(arrays)) + 2 * _MARGIN
    svg = Element("svg", {"xmlns": "http://www.w3.org/2000/svg", "viewBox": f"0 0 {width} {height}"})
    _add(svg, "rect", width=width, height=height, fill="white")
    page = _add(svg, "g", font_family="sans-serif", font_size=12, text_anchor="middle")
    _draw_plan(page, rig, seen)
    for index, array in enumerate(arrays):
        _draw_array(page, array, np.array([width - _INSET / 2 - 10, _MARGIN + _INSET * (index + 0.5)]))
    return tostring(svg, encoding="unicode")


def _draw_plan(page: Element, rig: Rig, seen: Sequence[Tracks]) -> None:
    extent = _extent(rig)
    size = (extent.maximum - extent.minimum)[:2]
    scale = _PLAN / size.max()

    def pixel(point: NDArray) -> tuple[float, float]:
        x, y = point[0] - extent.minimum[0], extent.maximum[1] - point[1]
        return float(_MARGIN + scale * x), float(_MARGIN + scale * y)

    columns, rows = np.ceil(size * scale / 8).astype(int).tolist()
    across, down = (size * scale / (columns, rows)).tolist()
    counts = _coverage(rig, extent, columns, rows).clip(max=2)
    for count, colour in enumerate(("#f0f0f0", "#d3e2f7", "#a3c2ee")):
        corners = _MARGIN + np.argwhere(counts == count)[:, ::-1] * (across, down)
        outline = "".join(
            f"M{x:.1f} {y:.1f}h{across + 0.5:.1f}v{down + 0.5:.1f}H{x:.1f}z" for x, y in corners
        )
        _add(page, "path", d=outline, fill=colour)
    for tracks in seen[:: max(1, len(seen) // 500)]:
        for x, y in map(pixel, tracks.positions):
            _add(page, "circle", cx=x, cy=y, r=1.5, fill="#333")
    for sensor, pose in _placed(rig):
        camera = isinstance(sensor, Camera)
        colour = _CAMERA_COLOUR if camera else _ARRAY_COLOUR
        x, y = pixel(pose.position)
        ahead = pixel(pose.position + pose.rotation[:, 2 if camera else 0] * 30 / scale)
        _add(page, "line", x1=x, y1=y, x2=ahead[0], y2=ahead[1], stroke=colour, stroke_width=2)
        _add(page, "circle", cx=x, cy=y, r=5, fill=colour)
        _add(page, "text", sensor.name, x=x, y=y - 10, fill=colour)
    legend = (
        f"{size[0]:.1f} × {size[1]:.1f} m from above, x rightward. Light blue: one camera sees. "
        "Darker: two or more. Dots: people."
    )
    _add(page, "text", legend, x=_MARGIN, y=18, text_anchor="start")


def _draw_array(page: Element, array: MicrophoneArray, middle: NDArray) -> None:
    places = array.microphones - array.centre
    axes = np.sort(np.argsort(-np.ptp(places, axis=0), kind="stable")[:2])
    scale = (_INSET / 2 - 35) / np.abs(places).max()
    title = f"{array.name}: channels ({'xyz'[axes[0]]} right, {'xyz'[axes[1]]} up)"
    _add(page, "text", title, x=float(middle[0]), y=float(middle[1] - _INSET / 2 + 10), fill=_ARRAY_COLOUR)
    for channel, place in zip(array.channels or range(len(places)), places, strict=True):
        x, y = (middle + scale * place[axes] * (1, -1)).tolist()
        _add(page, "circle", cx=x, cy=y, r=2, fill=_ARRAY_COLOUR)
        _add(page, "text", str(channel), x=x, y=y - 3, font_size=9)
