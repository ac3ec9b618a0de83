import numpy as np
from vision_msgs.msg import Detection3DArray

import ros_desk as desk
from avtrack.core.types import VISUAL, Measurements
from avtrack_ros.conversions.detections import sources_message, tracks_from
from avtrack_ros.nodes.tracker import TrackerNode


def test_the_tracker_node_runs_depth_phd(bench):
    node = bench.start(TrackerNode, {"rig": desk.CAMERAS, "tracker.method": "depth-phd"})
    received = bench.collect("/tracks", Detection3DArray)
    publisher, start = bench.publisher("/visual/sources", Detection3DArray), round(node.now())
    for frame in range(10):
        head = Measurements(start + frame / 30, VISUAL, desk.MOUTH[None], 1e-4 * np.eye(3)[None], np.ones(1))
        publisher.publish(sources_message(head, "map"))
        bench.until(lambda frame=frame: len(received) > frame)
    # The paper's filter takes three frames to believe in a head.
    assert [len(tracks_from(received[frame])) for frame in (0, 9)] == [0, 1]
    assert np.allclose(tracks_from(received[-1]).positions, desk.MOUTH)
