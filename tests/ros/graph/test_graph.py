"""The nodes as separate processes, over DDS."""

import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.msg import Log, ParameterEvent
from rosgraph_msgs.msg import Clock
from vision_msgs.msg import Detection3DArray
from visualization_msgs.msg import MarkerArray

import ros_desk as desk
from avtrack.cli.main import main
from avtrack.recordings.messages import seconds_from
from avtrack_ros.conversions.detections import tracks_from
from avtrack_ros.graph.plan import Options, plan_graph
from avtrack_ros.graph.playback import Playback
from avtrack_ros.graph.processes import Processes
from avtrack_ros.runtime.track_ids import default_id_file
from live_devices import RtspServer
from ros_bench import TIMEOUT

COLOUR = {"detector.name": "colour"}


def on_the_person(received):
    return [
        tracks
        for tracks in map(tracks_from, received)
        if len(tracks) and np.linalg.norm(tracks.positions - desk.MOUTH, axis=1).min() < 0.15
    ]


@pytest.mark.slow
def test_the_hybrid_scores_through_the_graph_as_on_the_command_line(
    data, models, bench, log_file, tmp_path, capsys
):
    bag = tmp_path / "bag"
    assert main(["convert", str(data / "av163-hybrid" / "seq30-2p-1101"), "-o", str(bag)]) == 0
    plan = plan_graph(Playback(str(bag)), Options(output=str(tmp_path / "graph"), settings={"rate": 3}))
    with Processes(plan, bench.environment, log_file) as graph:
        assert graph.wait(10 * TIMEOUT) == "player"
        assert set(graph.stop().values()) == {0}
    assert main(["track", str(bag), "-o", str(tmp_path / "command")]) == 0

    def scores(name):
        capsys.readouterr()
        main(
            [
                "evaluate",
                str(tmp_path / name / "tracks.csv"),
                str(data / "av163-hybrid" / "truth.csv"),
                "--json",
            ]
        )
        return json.loads(capsys.readouterr().out)

    through_nodes, direct = scores("graph"), scores("command")
    print(f"graph: {through_nodes}\ncommand line: {direct}")
    for figure in ("recall", "precision"):
        assert direct[figure] > 0.8
        assert through_nodes[figure] == pytest.approx(direct[figure], abs=0.03)
    assert (tmp_path / "graph" / "report.html").stat().st_size > 0


@pytest.mark.slow
def test_a_looping_player_waits_for_the_graph_and_each_pass_is_tracked(bench, log_file, tmp_path):
    folder = desk.write_recording(tmp_path / "desk", 3)
    options = Options(
        namespace="hall/robot", settings=COLOUR | {"loop": True, "rate": 2, "speech.enabled": False}
    )
    received = bench.collect("/hall/robot/tracks", Detection3DArray)
    truth, clock = bench.collect("/hall/robot/truth/markers", MarkerArray), bench.collect("/clock", Clock)

    def passes():
        stamps = np.array([tracks.time for tracks in on_the_person(received)])
        return np.split(stamps, np.flatnonzero(np.diff(stamps) < 0) + 1)

    # The probe may be discovered seconds after the nodes, so the player waits for it as for one of them.
    plan = plan_graph(Playback(str(folder)), options)
    next(node for node in plan.nodes if node.name == "player").parameters["wait_for"] += ",probe"
    reports = bench.probe.create_publisher(DiagnosticArray, "/diagnostics", 1)
    ready = DiagnosticArray(status=[DiagnosticStatus(name="/hall/robot/probe")])
    with Processes(plan, bench.environment, log_file) as graph:
        bench.until(lambda: bench.probe.count_publishers("/hall/robot/tracks"))
        bench.spin(1)
        assert not clock
        bench.until(lambda: len(passes()) > 2, lambda: reports.publish(ready), every=0.3)
        assert set(graph.stop().values()) == {0}
    for stamps in passes()[:2]:
        assert stamps[0] < 0.7
        assert stamps[-1] > 2.8
    assert 2.8 < max(seconds_from(message.clock) for message in clock) <= 3
    point = truth[0].markers[-1].pose.position
    np.testing.assert_allclose([point.x, point.y, point.z], desk.MOUTH)


@pytest.mark.slow
def test_a_late_camera_gives_no_negative_stamp_and_each_replay_counts_ids_from_1(bench, log_file, tmp_path):
    rig = desk.write_recording(tmp_path / "desk", 3) / "rig.yaml"
    rig.write_text("cameras:\n" + desk.camera_entry("left") + "    time_offset: -1.0\n")
    count = default_id_file(int(bench.environment["ROS_DOMAIN_ID"]), "/tracker")
    count.parent.mkdir(parents=True)
    count.write_text("500")
    received, drawn = bench.collect("tracks", Detection3DArray), bench.collect("tracks/markers", MarkerArray)
    plan = plan_graph(Playback(str(rig.parent)), Options(settings=COLOUR))
    with Processes(plan, bench.environment, log_file) as graph:
        bench.until(lambda: graph.wait(0.01), every=0.3)
    markers = [marker for message in drawn for marker in message.markers]
    assert min(message.header.stamp.sec for message in (*received, *markers)) >= 0
    assert {track.id for message in received for track in message.detections} == {"1"}
    log_file.seek(0)
    assert log_file.read().count("before time 0") == 1


@pytest.mark.slow
def test_killing_any_node_leaves_the_rest_running_and_its_work_resumes(bench, log_file, tmp_path):
    folder = desk.write_recording(tmp_path / "desk", 150, devices=True)
    plan = plan_graph(folder / "rig.yaml", Options(settings=COLOUR))
    received = bench.collect("tracks", Detection3DArray)
    sounds = bench.collect("puck/sources", Detection3DArray)

    def works():
        """Whether both cameras and the array have fed the graph since now."""
        begun = bench.probe.get_clock().now().nanoseconds / 1e9
        received.clear()
        return (
            lambda: (
                any(
                    tracks.time > begun and {"left", "right"} <= set(support)
                    for tracks in on_the_person(received)
                    for support in tracks.support  # the noise, from another direction, has a track too
                )
                and any(seconds_from(message.header.stamp) > begun for message in sounds[-5:])
            )
        )

    with Processes(plan, bench.environment, log_file) as graph:
        bench.until(works(), every=0.2)
        # No two nodes of a group share a topic, so each one's neighbours live through its death.
        for names in (
            ("puck_mic_array", "left_camera", "tracker"),
            ("puck_localizer", "left_detector"),
            ("puck_speech", "triangulator"),
        ):
            for name in names:
                graph.running[name].kill()
                graph.running[name].wait()
            before = {track.id for message in received for track in message.detections}
            for name in names:
                graph.start(name)
            bench.until(works(), every=0.2)
            if "tracker" in names:
                assert before
                assert not before & {track.id for track in received[-1].detections}
            assert graph.wait(0.1) is None
        for process in graph.running.values():
            process.send_signal(signal.SIGINT)  # the terminal's, and `stop` sends launch's
        assert set(graph.stop().values()) == {0}
    log_file.seek(0)
    assert "Traceback" not in log_file.read()


@pytest.mark.slow
def test_an_rtsp_camera_rejoins_after_its_server_restarts_and_its_password_goes_nowhere(
    bench, log_file, tmp_path
):
    received, reports = (
        bench.collect("tracks", Detection3DArray),
        bench.collect("/diagnostics", DiagnosticArray),
    )
    logged = bench.collect("/rosout", Log, latched=True)
    announced = bench.collect("/parameter_events", ParameterEvent)

    def sees(mouth):
        return lambda: any(
            np.abs(row - mouth)[1:].max() < 0.15 for m in received[-1:] for row in tracks_from(m).positions
        )

    with RtspServer(tmp_path) as server:
        rig = tmp_path / "rig.yaml"
        rig.write_text("cameras:\n" + desk.camera_entry("left") + f"    device: {server.url}\n")
        plan = plan_graph(rig, Options(settings=COLOUR, output=str(tmp_path / "out")))
        with Processes(plan, bench.environment, log_file) as graph:
            bench.diagnostic("left_camera", lambda status: "cannot be opened" in status.message)
            server.start(desk.frame(0).pixels)
            bench.until(sees(desk.MOUTH), every=0.2)
            server.stop()
            bench.diagnostic("left_camera", lambda status: status.level == DiagnosticStatus.ERROR)
            moved = desk.MOUTH + np.array([0, 0.8, 0])
            server.start(desk.frame(0, mouth=moved).pixels)
            bench.until(sees(moved), every=0.2)
            assert set(graph.stop().values()) == {0}
    log_file.seek(0)
    texts = [log_file.read(), str(reports), str(logged), (tmp_path / "out" / "report.html").read_text()]
    assert all("rtsp://127.0.0.1" in text for text in texts[:3])
    files = [*(tmp_path / "out").iterdir(), *Path(os.environ["ROS_HOME"]).rglob("*.log")]
    texts += [str(plan.nodes), str(announced), *(file.read_text() for file in files)]
    assert not any("s3cret" in text for text in texts)


def test_a_model_that_is_not_there_is_one_message_and_status_2(bench, log_file, tmp_path):
    (tmp_path / "rig.yaml").write_text("cameras:\n" + desk.camera_entry("left"))
    plan = plan_graph(
        tmp_path / "rig.yaml", Options(settings={"detector.name": "face", "detector.face_model": "no"})
    )
    plan.nodes[:] = [node for node in plan.nodes if node.executable == "detector"]
    with Processes(plan, bench.environment, log_file) as graph:
        assert graph.wait(TIMEOUT) == "left_detector"
        assert graph.stop() == {"left_detector": 2}
    log_file.seek(0)
    (line,) = log_file.readlines()
    assert line.startswith("avtrack: no")
