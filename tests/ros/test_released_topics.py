"""The nodes and topics of release 9a27dba, on a real graph."""

from pathlib import Path

from avtrack_ros.graph.processes import Processes
from avtrack_ros.plan import Options, Playback, plan_graph

BAG = Path(__file__).parents[1] / "compatibility" / "v1" / "bag"
NODES = {
    "puck_localizer",
    "left_detector",
    "right_detector",
    "triangulator",
    "tracker",
    "player",
    "beamformer",
}
TOPICS = {
    "audio_common_msgs/msg/AudioDataStamped": ["/puck/audio_stamped", "/voices/audio_stamped"],
    "audio_common_msgs/msg/AudioInfo": ["/puck/audio_info", "/voices/audio_info"],
    "diagnostic_msgs/msg/DiagnosticArray": ["/diagnostics"],
    "geometry_msgs/msg/PoseStamped": ["/active_speaker"],
    "rosgraph_msgs/msg/Clock": ["/clock"],
    "sensor_msgs/msg/CameraInfo": ["/left/camera_info"],
    "sensor_msgs/msg/Image": ["/left/image_raw", "/left/overlay"],
    "sensor_msgs/msg/PointCloud2": ["/puck/power_map"],
    "tf2_msgs/msg/TFMessage": ["/tf", "/tf_static"],
    "vision_msgs/msg/Detection2DArray": ["/left/heads"],
    "vision_msgs/msg/Detection3DArray": ["/puck/sources", "/visual/sources", "/tracks"],
    "visualization_msgs/msg/MarkerArray": [
        "/tracks/markers",
        "/sources/markers",
        "/rig/markers",
        "/truth/markers",
    ],
}


def test_a_released_bag_is_played_through_the_released_nodes_and_topics(bench, log_file):
    options = Options(settings={"detector.name": "colour", "loop": True}, extras="beamformer")
    plan = plan_graph(Playback(str(BAG)), options)
    assert {node.name for node in plan.nodes} >= NODES

    def published(topic):
        return {publisher.topic_type for publisher in bench.probe.get_publishers_info_by_topic(topic)}

    with Processes(plan, bench.environment, log_file):
        bench.until(lambda: all(published(topic) == {kind} for kind in TOPICS for topic in TOPICS[kind]))
