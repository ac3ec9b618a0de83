"""The node of the image-plane methods, and its place in the graph."""

import csv

import numpy as np
import pytest
from rclpy.parameter import Parameter
from sensor_msgs.msg import Image
from vision_msgs.msg import Detection2DArray, Detection3DArray

import ros_desk as desk
from avtrack.core.errors import InputError
from avtrack.core.types import ImageTracks
from avtrack.recordings.messages import image_message
from avtrack_ros.conversions.detections import (
    heads_message,
    image_tracks_from,
    image_tracks_message,
    tracks_from,
)
from avtrack_ros.conversions.sensor_messages import build
from avtrack_ros.graph.plan import Options, plan_graph
from avtrack_ros.graph.playback import Playback
from avtrack_ros.graph.processes import Processes
from avtrack_ros.nodes.image_tracker import ImageTrackerNode
from ros_bench import TIMEOUT


def feed(bench, node, cameras, received):
    """Publish frames and heads of a still person until ten steps have held them."""
    images = {name: bench.publisher(f"/{name}/image_raw", Image) for name in cameras}
    heads = {name: bench.publisher(f"/{name}/heads", Detection2DArray) for name in cameras}
    stamps = iter(round(node.now()) + 0.04 * np.arange(10_000))

    def publish():
        time = round(float(next(stamps)), 6)
        for name in cameras:
            images[name].publish(image_message(build, desk.frame(time, name), name))
            heads[name].publish(heads_message(desk.heads(time, name), name))

    bench.until(lambda: sum(len(message.detections) for message in received) >= 10, publish)


def test_tracks_in_pixels_are_published_under_their_camera(bench):
    settings = {"tracker.method": "zpf", "image.camera": "right"}
    node = bench.start(ImageTrackerNode, {"rig": desk.CAMERAS} | settings)
    received = bench.collect("/right/tracks", Detection2DArray)
    feed(bench, node, ["right"], received)
    tracks = image_tracks_from(received[-1], "right")
    assert tracks.ids.tolist() == [1]
    assert tracks.points[0] == pytest.approx(desk.seen("right", desk.MOUTH)[0], abs=4)
    assert node.count_publishers("/tracks") == 0

    def accepts(method):
        return node.set_parameters([Parameter("tracker.method", value=method)])[0].successful

    assert accepts("gmm")
    assert not accepts("av-pf-1cam-3d")
    assert not accepts("lmb")


def test_a_method_in_3d_publishes_tracks_as_the_tracker_does(bench):
    node = bench.start(ImageTrackerNode, {"rig": desk.CAMERAS, "tracker.method": "v-pf-2cam"})
    received = bench.collect("/tracks", Detection3DArray)
    feed(bench, node, ["left", "right"], received)
    assert tracks_from(received[-1]).positions[0] == pytest.approx(desk.MOUTH, abs=0.25)


def test_tracks_in_pixels_survive_their_message():
    sent = ImageTracks(2.5, "left", np.array([7]), np.array([[1.0, 2]]), np.array([[3.0, 4, 5, 6]]), 42.0)
    back = image_tracks_from(image_tracks_message(sent, "left"), "left")
    assert all(np.array_equal(value, vars(back)[name]) for name, value in vars(sent).items())


def test_the_method_argument_picks_the_nodes_and_the_paper_s_direction_finder(tmp_path):
    playback = Playback(str(desk.write_recording(tmp_path, 0.5)))
    settings = {"tracker.method": "av-pf", "image.camera": "right"}
    nodes = {node.name: node for node in plan_graph(playback, Options(settings=settings)).nodes}
    assert set(nodes) == {"puck_localizer", "right_detector", "tracker", "player"}
    assert nodes["tracker"].executable == "image_tracker"
    assert nodes["puck_localizer"].parameters["localizer.method"] == "sector"
    with pytest.raises(InputError, match="two cameras"):
        plan_graph(playback, Options(settings=settings | {"tracker.method": "av-pf-3d"}))


@pytest.mark.parametrize("form", ["adapted", "published"])
def test_a_recording_played_through_the_graph_gives_tracks_in_pixels(
    bench, log_file, tmp_path, form, monkeypatch
):
    # The published form needs sound from the person, and the desk's is noise, which `sector` ignores.
    monkeypatch.setattr(desk, "AZIMUTH", np.arctan2(desk.MOUTH[1], desk.MOUTH[0]))
    monkeypatch.setattr(desk, "ARRAY", desk.ARRAY + "    position: [0, 0, 0.8]\n")
    playback = Playback(str(desk.write_recording(tmp_path / "desk", 2)))
    settings = {
        "tracker.method": "npf",
        "tracker.form": form,
        "detector.name": "colour",
        "localizer.method": "srp",
    }
    plan = plan_graph(playback, Options(settings=settings, output=str(tmp_path / "out")))
    with Processes(plan, bench.environment, log_file) as graph:
        assert graph.wait(5 * TIMEOUT) == "player"
        assert set(graph.stop().values()) == {0}
    rows = list(csv.DictReader((tmp_path / "out" / "tracks.csv").read_text().splitlines()))
    assert len(rows) >= 15
    assert {row["id"] for row in rows} == {"1"}
    points = np.array([[float(row["u"]), float(row["v"])] for row in rows])
    assert np.abs(points - desk.seen("left", desk.MOUTH)[0]).mean() < 4
