import pytest
from audio_common_msgs.msg import AudioDataStamped, AudioInfo
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection2DArray, Detection3DArray

# Of the released packages: tf2_msgs, ros-drivers/audio_common and vision_msgs 4.1.1.
HASHES = {
    TFMessage: "e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087",
    AudioDataStamped: "6fc679d5a868ed68e4d301f1ef42abecc86140afb57d255656ff2d9e476ea9e3",
    AudioInfo: "b3494d204e513d2cceefae1888e5be3da7c8c8ca31eb277f7b5b62f364bcb1fb",
    Detection2DArray: "214274120007f4a683866481336b70310268cfa107aebe9d594a6acf75bda968",
    Detection3DArray: "793f5eab9595ac1c0da07873cc859db42eae51f0ee76056db8562515d830e018",
}


@pytest.mark.parametrize("kind", HASHES, ids=lambda kind: kind.__name__)
def test_the_hash_that_dds_announces_is_the_released_package_s(bench, kind):
    pytest.importorskip("rclpy.type_hash", reason="Humble has no type hashes")
    bench.probe.create_publisher(kind, "typed", 1)
    (publisher,) = bench.until(lambda: bench.probe.get_publishers_info_by_topic("typed"))
    assert str(publisher.topic_type_hash) == f"RIHS01_{HASHES[kind]}"
