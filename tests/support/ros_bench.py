"""Real nodes on a DDS domain of a test's own, with a probe that publishes and listens."""

import os
import socket
import time
from contextlib import contextmanager

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from avtrack.core.errors import log
from avtrack_ros.runtime.diagnostics import Diagnostics

TIMEOUT = 120  # seconds: only a failing test waits this long


@contextmanager
def own_domain():
    """A domain id that no other test holds: binding an abstract socket claims it until the process ends."""
    for offset in range(80):
        domain = 20 + (os.getpid() + time.monotonic_ns() // 10**8 + offset) % 80
        with socket.socket(socket.AF_UNIX) as claim:
            try:
                claim.bind(f"\0avtrack-test-domain-{domain}")
            except OSError:
                continue
            yield domain
            return
    raise RuntimeError("every test domain is in use")


def qos(depth=200, reliable=True, latched=False):
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )


class Bench:
    def __init__(self, domain):
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        if os.environ.get("ROS_DISTRO") == "humble":
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        self.environment = {"ROS_DOMAIN_ID": str(domain)}
        # The probe is a DDS participant of its own, as another driver would be.
        self.context, self.outside = rclpy.Context(), rclpy.Context()
        for context in (self.context, self.outside):
            context.init(args=[], domain_id=domain)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.probe = rclpy.create_node("probe", context=self.outside)
        self.executor.add_node(self.probe)
        self.nodes = []
        self._reports = None

    def close(self):
        self.executor.shutdown()
        for node in self.nodes:
            node.destroy_node()
        # A node that refused its parameters was never ours to destroy.
        log.handlers[:] = [handler for handler in log.handlers if not isinstance(handler, Diagnostics)]
        self.probe.destroy_node()
        self.context.try_shutdown()
        self.outside.try_shutdown()

    def start(self, kind, parameters, remappings=None):
        """A node in this process."""
        overrides = [Parameter(key, value=value) for key, value in parameters.items()]
        arguments = [word for old, new in (remappings or {}).items() for word in ("-r", f"{old}:={new}")]
        node = kind(context=self.context, parameter_overrides=overrides, cli_args=["--ros-args", *arguments])
        self.nodes.append(node)
        self.executor.add_node(node)
        return node

    def collect(self, topic, kind, **terms):
        """A list that fills with the topic's messages."""
        received = []
        self.probe.create_subscription(kind, topic, received.append, qos(**terms))
        return received

    def publisher(self, topic, kind, **terms):
        """A publisher, once a subscriber has connected to it."""
        publisher = self.probe.create_publisher(kind, topic, qos(**terms))
        self.until(publisher.get_subscription_count)
        return publisher

    def call(self, name, kind, request):
        client = self.probe.create_client(kind, name)
        self.until(client.service_is_ready)
        future = client.call_async(request)
        self.until(future.done)
        return future.result()

    def spin(self, seconds):
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self.executor.spin_once(timeout_sec=0.005)

    def until(self, condition, doing=None, every=0.02, timeout=TIMEOUT):
        """Spin until the condition holds, and give its value. `doing` is called between looks."""
        deadline = time.monotonic() + timeout
        while not (value := condition()):
            assert time.monotonic() < deadline, "timed out"
            if doing:
                doing()
            self.spin(every)
        return value

    def diagnostic(self, name, condition, doing=None):
        """The next status of the named node that meets the condition."""
        if self._reports is None:
            self._reports = self.collect("/diagnostics", DiagnosticArray)
        self._reports.clear()

        def found():
            statuses = (status for report in self._reports for status in report.status)
            return next((s for s in statuses if s.name.endswith(f"/{name}") and condition(s)), None)

        return self.until(found, doing)

    def fault(self, node, words, doing=None):
        """The node's status, once it names a fault with these words. It is read without the second's wait."""

        def found():
            status = node.health.status("", "")
            return words in status.message and status

        return self.until(found, doing)


def values(status):
    return {pair.key: pair.value for pair in status.values}
