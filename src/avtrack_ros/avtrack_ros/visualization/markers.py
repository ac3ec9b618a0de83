"""What RViz draws: the rig, the tracks, raw sources, the power map and truth."""

import array
from collections import deque
from collections.abc import Iterable

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from avtrack.core.types import VISUAL, Measurements, Tracks
from avtrack.export.palette import colour
from avtrack.rig.state import RigState
from avtrack_ros.conversions.detections import header, place

Colour = tuple[float, float, float]
CAMERA: Colour = (0.55, 0.7, 0.9)
SOUND: Colour = (1.0, 0.65, 0.15)
TRUTH: Colour = (1.0, 1.0, 1.0)
TRAIL = 4.0  # seconds
TRAIL_STEP = 0.1  # seconds between a trail's points
FRUSTUM = 0.35  # metres deep
MAX_ELLIPSOID = 3.0  # metres: an unobserved range would fill the view
LIFETIME = Duration(sec=1)  # clears the view when a publisher dies
_CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 25))


def _marker(
    heading: Header,
    name: str,
    number: int,
    kind: int,
    tint: Colour,
    scale: Iterable[float],
    *,
    alpha: float = 1.0,
    position: NDArray | None = None,
    points: NDArray | None = None,
    text: str = "",
) -> Marker:
    marker = Marker(header=heading, ns=name, id=number, type=kind, text=text, lifetime=LIFETIME)
    marker.color.r, marker.color.g, marker.color.b, marker.color.a = *tint, alpha
    place(marker.scale, list(scale))
    if position is not None:
        place(marker.pose.position, position)
    if points is not None:
        marker.points = [Point(x=x, y=y, z=z) for x, y, z in points.astype(float).tolist()]
    return marker


def _label(heading: Header, name: str, number: int, tint: Colour, position: NDArray, text: str) -> Marker:
    kind = Marker.TEXT_VIEW_FACING
    return _marker(heading, name, number, kind, tint, (0, 0, 0.16), position=position, text=text)


def _replacing_all(markers: list[Marker], heading: Header) -> MarkerArray:
    """Whatever a subscriber missed, it shows these and nothing else."""
    return MarkerArray(markers=[Marker(header=heading, action=Marker.DELETEALL), *markers])


def rig_markers(rig_state: RigState) -> MarkerArray:
    """Each sensor in its own frame, so that it moves with the robot."""
    markers = []
    for number, sensor in enumerate(rig_state.rig.arrays):
        heading, kind = header(0, sensor.frame), Marker.SPHERE_LIST
        if len(sensor.microphones):
            markers.append(
                _marker(heading, "microphones", number, kind, SOUND, [0.03] * 3, points=sensor.microphones)
            )
        markers.append(_label(heading, "arrays", number, SOUND, sensor.centre - (0, 0, 0.15), sensor.name))
    for number, camera in enumerate(rig_state.rig.cameras):
        heading = header(0, camera.frame)
        markers.append(_label(heading, "cameras", number, CAMERA, np.array([0, -0.25, 0]), camera.name))
        if rig_state.has_lens(camera.name):
            lens = rig_state.lens(camera.name)
            pixels = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * (lens.width - 1.0, lens.height - 1.0)
            corners = np.nan_to_num(lens.rays(pixels)) * FRUSTUM
            edges = np.stack([np.zeros((4, 3)), corners, corners, np.roll(corners, 1, axis=0)], axis=1)
            kind, points = Marker.LINE_LIST, edges.reshape(-1, 3)
            markers.append(_marker(heading, "frusta", number, kind, CAMERA, (0.012, 0, 0), points=points))
    for marker in markers:
        marker.frame_locked, marker.lifetime = True, Duration()
    return MarkerArray(markers=markers)


class TrackMarkers:
    """Each track in its own colour: a head, its id, a trail, its uncertainty, and a ring while it speaks."""

    def __init__(self, frame: str) -> None:
        self._frame = frame
        self._trails: dict[int, deque[tuple[float, NDArray]]] = {}

    def draw(self, tracks: Tracks, speaking_above: float) -> MarkerArray:
        """The markers of one step. A track whose `speaking` is over `speaking_above` gets a ring."""
        heading, markers = header(tracks.time, self._frame), []
        self._trails = {int(track): self._trails.get(track, deque()) for track in tracks.ids}
        for index, (track, trail) in enumerate(self._trails.items()):
            position = tracks.positions[index]
            red, green, blue = (part / 255 for part in colour(track))
            tint = red, green, blue
            if not trail or tracks.time - trail[-1][0] >= TRAIL_STEP:
                trail.append((tracks.time, position))
            while trail[0][0] < tracks.time - TRAIL:
                trail.popleft()
            path = np.array([*(point for _, point in trail), position])
            markers += [
                _marker(heading, "heads", track, Marker.SPHERE, tint, [0.12] * 3, position=position),
                _label(heading, "ids", track, tint, position + np.array([0, 0, 0.3]), str(track)),
                _marker(
                    heading, "trails", track, Marker.LINE_STRIP, tint, (0.02, 0, 0), alpha=0.8, points=path
                ),
                _ellipsoid(heading, track, tint, position, tracks.covariances[index]),
            ]
            if tracks.speaking[index] > speaking_above:
                ring = position + 0.25 * np.column_stack([_CIRCLE.real, _CIRCLE.imag, np.zeros(len(_CIRCLE))])
                markers.append(
                    _marker(heading, "speaking", track, Marker.LINE_STRIP, tint, (0.04, 0, 0), points=ring)
                )
        return _replacing_all(markers, heading)


def _ellipsoid(heading: Header, track: int, tint: Colour, position: NDArray, covariance: NDArray) -> Marker:
    """Two standard deviations along each principal axis."""
    variances, axes = np.linalg.eigh(covariance)
    axes[:, 0] *= np.sign(np.linalg.det(axes))
    diameters = (4 * np.sqrt(variances.clip(1e-6))).clip(max=MAX_ELLIPSOID)
    marker = _marker(
        heading, "uncertainty", track, Marker.SPHERE, tint, diameters, alpha=0.25, position=position
    )
    turn = marker.pose.orientation
    turn.x, turn.y, turn.z, turn.w = Rotation.from_matrix(axes).as_quat().tolist()
    return marker


def source_markers(sources: Measurements, frame: str) -> MarkerArray:
    """One sensor's latest sources: cubes, or rays where an array gives direction alone."""
    heading = header(sources.time, frame)
    visual = sources.sensor == VISUAL
    tint, ranged = (CAMERA, np.ones(len(sources), bool)) if visual else (SOUND, sources.ranged)
    ends = sources.positions[~ranged]
    rays = np.stack([np.zeros_like(ends), ends], axis=1).reshape(-1, 3)
    markers = [
        _marker(
            heading, sources.sensor, 0, Marker.CUBE_LIST, tint, [0.07] * 3, points=sources.positions[ranged]
        ),
        _marker(heading, sources.sensor, 1, Marker.LINE_LIST, tint, (0.012, 0, 0), points=rays),
    ]
    for marker in markers:
        if not marker.points:
            marker.action = Marker.DELETE
    return MarkerArray(markers=markers)


def truth_markers(time: float, frame: str, positions: NDArray) -> MarkerArray:
    """A faint cube at each true position (n, 3)."""
    heading = header(time, frame)
    markers = [
        _marker(heading, "truth", number, Marker.CUBE, TRUTH, [0.2] * 3, alpha=0.25, position=position)
        for number, position in enumerate(positions)
    ]
    return _replacing_all(markers, heading)


def power_cloud(time: float, frame: str, points: NDArray, powers: NDArray) -> PointCloud2:
    """The steered response at each point, as its `intensity`."""
    data = np.column_stack([points, powers]).astype("<f4").tobytes()
    fields = [
        PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
        for index, name in enumerate(("x", "y", "z", "intensity"))
    ]
    return PointCloud2(
        header=header(time, frame),
        height=1,
        width=len(powers),
        fields=fields,
        point_step=16,
        row_step=len(data),
        data=array.array("B", data),
        is_dense=True,
    )
