"""The detector node with its models, on real video."""

from dataclasses import replace

import numpy as np
from sensor_msgs.msg import Image
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection2DArray

from avtrack.pipeline.chain import measure
from avtrack.recordings.messages import image_message, transforms_message
from avtrack.rig.frames import Transform
from avtrack.rig.state import RigState
from avtrack_ros.conversions.detections import heads_from, sources_from, sources_message
from avtrack_ros.conversions.sensor_messages import build
from avtrack_ros.nodes.detector import DetectorNode
from clip_cases import Clip

RIG = "cameras:\n  - {name: cam, frame: optical, field_of_view: 1.2, size: [480, 270]}"


def start(bench, **parameters):
    """The node, and a function that gives its heads for a clip's frames."""
    node = bench.start(DetectorNode, {"rig": RIG, "sensor": "cam", "shed": False, **parameters})
    received, publisher = (
        bench.collect("cam/heads", Detection2DArray),
        bench.publisher("cam/image_raw", Image),
    )
    bench.until(node.heads.get_subscription_count)

    def answers(clip):
        begin = round(node.now())
        for image in clip.images:
            received.clear()
            publisher.publish(image_message(build, replace(image, time=begin + image.time), "optical"))
            yield heads_from(bench.until(lambda: received)[0], "cam", (480, 270))

    return node, answers


def test_tf_gives_the_roll_of_a_camera_that_hangs_upside_down(bench, data, models):
    upright = Clip.read(data, "store-aisle", end=0.2)
    hung = upright.rolled(2)
    node, answers = start(bench)
    mount = Transform(0, "map", "optical", hung.camera.pose, static=True)
    bench.publisher("/tf_static", TFMessage, latched=True).publish(transforms_message(build, [mount]))
    bench.until(lambda: node._rig_state.down("cam", node.now()) is not None)
    for heads, wanted in zip(answers(hung), upright.heads(), strict=True):
        assert len(wanted) == 2
        np.testing.assert_allclose(heads.points, (479, 269) - wanted.points, atol=0.01)


def test_a_posters_heads_are_marked_still_on_both_topics(bench, data, models):
    poster = Clip.read(data, "head-poses", end=0.01).poster(2)
    first, *_, last = start(bench, **{"detector.still_time": 1.0})[1](poster)
    assert (len(first), first.still, last.still.tolist()) == (2, None, [True, True])
    (sources,) = measure([last], RigState(poster.rig), {})
    assert sources_from(sources_message(sources, "map"), sources.sensor).still.tolist() == [True, True]
