import numpy as np
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import Marker

import ros_desk as desk
from avtrack.core.types import Measurements, Tracks
from avtrack.rig.model import ray_covariances
from avtrack.rig.state import RigState
from avtrack_ros.visualization.markers import TrackMarkers, rig_markers, source_markers

COVARIANCE = np.array([[0.04, 0.01, 0], [0.01, 0.02, 0.005], [0, 0.005, 0.01]])


def step(time, ids, speaking=()):
    ids = np.array(ids)
    positions = np.column_stack([np.full(len(ids), time), ids, np.ones(len(ids))])
    covariances = np.tile(COVARIANCE, (len(ids), 1, 1))
    return Tracks(
        time, ids, positions, 0 * positions, covariances, np.ones(len(ids)), np.isin(ids, speaking) * 1.0
    )


def drawn(drawing, tracks):
    first, *markers = drawing.draw(tracks, 0.5).markers
    assert first.action == Marker.DELETEALL
    # RViz 2 refuses an array in which two markers have one namespace and id.
    assert len({(marker.ns, marker.id) for marker in (first, *markers)}) == len(markers) + 1
    return {(marker.ns, marker.id): marker for marker in markers}


def points(marker):
    return np.array([(point.x, point.y, point.z) for point in marker.points])


def test_a_track_keeps_its_colour_when_another_dies_and_only_a_talker_has_a_ring():
    drawing = TrackMarkers("map")
    both, one = drawn(drawing, step(1.0, [1, 2], [2])), drawn(drawing, step(1.04, [2]))
    assert both["heads", 1].color != both["heads", 2].color == one["heads", 2].color
    assert [key for key in both if key[0] == "speaking"] == [("speaking", 2)]
    assert one.keys() == {(name, 2) for name in ("heads", "ids", "trails", "uncertainty")}
    assert one["ids", 2].text == "2"


def test_a_trail_covers_the_last_four_seconds():
    drawing = TrackMarkers("map")
    for time in np.arange(250) * 0.04:
        trail = points(drawn(drawing, step(time, [1]))["trails", 1])
    np.testing.assert_allclose(trail[[0, -1], 0], [time - 4, time], atol=0.13)


def test_the_ellipsoid_is_the_covariance_at_two_deviations():
    marker = drawn(TrackMarkers("map"), step(1.0, [1]))["uncertainty", 1]
    turn, scale = marker.pose.orientation, marker.scale
    axes = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_matrix() * (scale.x, scale.y, scale.z) / 4
    np.testing.assert_allclose(axes @ axes.T, COVARIANCE, atol=1e-9)


def test_a_frustum_ends_at_the_image_s_corners():
    markers = {(m.ns, m.header.frame_id): m for m in rig_markers(RigState(desk.RIG)).markers}
    corners = points(markers["frusta", "left"])
    corners = corners[corners[:, 2] > 0]
    np.testing.assert_allclose(abs(corners[:, :2] / corners[:, 2:]) * desk.FOCAL, [[159.5, 119.5]] * 12)
    np.testing.assert_allclose(points(markers["microphones", "puck"]), desk.MICROPHONES)


def test_a_direction_is_a_ray_a_position_is_a_cube_and_silence_clears_both():
    positions = np.array([[2.0, 0, 0], [0, 1, 1]])
    covariances = ray_covariances(positions, np.array([20, 0.1]), np.array([0.1, 0.1]))
    cubes, rays = source_markers(Measurements(0, "puck", positions, covariances, np.ones(2)), "puck").markers
    assert (points(cubes).tolist(), points(rays).tolist()) == ([[0, 1, 1]], [[0, 0, 0], [2, 0, 0]])
    assert {marker.action for marker in source_markers(Measurements(0, "puck"), "puck").markers} == {
        Marker.DELETE
    }
