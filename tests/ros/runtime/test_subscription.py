import pytest
from std_msgs.msg import String

from avtrack_ros.runtime.node import GraphNode
from ros_bench import qos


@pytest.mark.parametrize("reliable", [True, False])
def test_a_volatile_publisher_does_not_hide_what_another_has_latched(bench, reliable):
    bench.probe.create_publisher(String, "facts", qos(latched=True)).publish(String(data="old"))
    volatile = bench.probe.create_publisher(String, "facts", qos(reliable=reliable))
    node, heard = bench.start(lambda **options: GraphNode("listener", **options), {}), set()
    bench.until(lambda: node.count_publishers("facts") == 2)
    node.listen("facts", [String], lambda message: heard.add(message.data), latched=True)
    bench.until(lambda: heard == {"old", "new"}, lambda: volatile.publish(String(data="new")), timeout=30)
