"""A graph on two machines: network namespaces joined by one link, each with its own shared memory."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

import ros_desk as desk
from avtrack_ros.graph.plan import Options, plan_graph
from avtrack_ros.graph.processes import Processes
from ros_bench import TIMEOUT

# Prints the sensors behind each step's first track.
LISTENER = """
import rclpy
from vision_msgs.msg import Detection3DArray
from avtrack_ros.conversions.detections import tracks_from
rclpy.init()
node = rclpy.create_node("listener")
show = lambda message: print(*sum(tracks_from(message).support, ()), flush=True)
node.create_subscription(Detection3DArray, "tracks", show, 10)
rclpy.spin(node)
"""


class Host:
    """Namespaces that last as long as one sleeping process, so that none outlives the test."""

    def __init__(self):
        script = "mount -t tmpfs tmpfs /dev/shm && ip link set lo up && echo up && exec cat"
        command = ["unshare", "--net", "--mount", "sh", "-c", script]
        self.anchor = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        if self.anchor.stdout.readline() != b"up\n":
            pytest.skip("needs the right to make network namespaces")
        self.prefix = ["nsenter", "--target", str(self.anchor.pid), "--net", "--mount", f"--wd={Path.cwd()}"]

    def run(self, command):
        return subprocess.run(
            [*self.prefix, *command.split()], check=True, capture_output=True, text=True
        ).stdout

    def bytes_sent(self):
        line = next(line for line in self.run("cat /proc/net/dev").splitlines() if "link0:" in line)
        return int(line.split()[9])


@pytest.fixture
def hosts():
    if not all(map(shutil.which, ("ip", "unshare", "nsenter"))):
        pytest.skip("needs iproute2 and util-linux")
    near, far = Host(), Host()
    near.run(f"ip link add link0 type veth peer name link0 netns {far.anchor.pid}")
    for number, host in enumerate((near, far), 1):
        host.run(f"ip address add 10.77.0.{number}/24 dev link0")
        host.run("ip link set link0 up")
        host.run("ip route add 224.0.0.0/4 dev link0")
    yield near, far
    for host in (near, far):
        host.anchor.communicate()


def test_detections_cross_to_another_host_only_once_opened_and_again_after_a_partition(
    hosts, log_file, tmp_path
):
    near, far = hosts
    rig = desk.write_recording(tmp_path / "desk", 200, devices=True) / "rig.yaml"
    steps = tmp_path / "steps.txt"

    def graph(host, here, discovery):
        options = Options(here=here, discovery=discovery, settings={"detector.name": "colour"})
        return Processes(plan_graph(rig, options), output=log_file, prefix=host.prefix)

    def next_steps(count):
        start, deadline = len(steps.read_text().splitlines()), time.monotonic() + TIMEOUT
        while len(lines := steps.read_text().splitlines()[start:]) < count:
            assert time.monotonic() < deadline
            time.sleep(0.1)
        return {sensor for line in lines for sensor in line.split()}

    def until_fed_by(sensors):
        deadline = time.monotonic() + TIMEOUT
        while next_steps(10) != sensors:
            assert time.monotonic() < deadline

    with ExitStack() as stack:
        centre = stack.enter_context(graph(near, "left,tracker", "subnet"))
        listener = subprocess.Popen(
            [*near.prefix, sys.executable, "-c", LISTENER],
            stdout=stack.enter_context(steps.open("w")),
            env=os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"},
        )
        stack.callback(listener.wait)
        stack.callback(listener.kill)
        with graph(far, "right", "localhost") as closed:
            until_fed_by({"left"})
            assert next_steps(50) == {"left"}
            assert closed.wait(0.1) is None
            assert far.bytes_sent() < 5000  # the kernel's own neighbour discovery

        outpost = stack.enter_context(graph(far, "right", "subnet"))
        until_fed_by({"left", "right"})
        before = far.bytes_sent()
        next_steps(20)
        assert far.bytes_sent() - before < desk.WIDTH * desk.HEIGHT * 3  # less than one frame in twenty steps

        far.run("ip address del 10.77.0.2/24 dev link0")
        until_fed_by({"left"})
        assert next_steps(20) == {"left"}
        far.run("ip address add 10.77.0.2/24 dev link0")
        far.run("ip route replace 224.0.0.0/4 dev link0")
        until_fed_by({"left", "right"})
        assert centre.wait(0.1) is outpost.wait(0.1) is None
