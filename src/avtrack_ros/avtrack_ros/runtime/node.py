"""What every node shares: parameters, guarded inputs, diagnostics, and its life as a process."""

import gc
import heapq
import math
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from rclpy.signals import SignalHandlerOptions

from avtrack.core.errors import InputError, log
from avtrack.core.settings import Overrides, Settings
from avtrack.rig.model import Rig
from avtrack_ros.graph.names import check_names
from avtrack_ros.graph.parameters import WIRING, checked, definitions, rig_of
from avtrack_ros.runtime.diagnostics import Diagnostics
from avtrack_ros.runtime.executor import NodeExecutor
from avtrack_ros.runtime.subscription import BufferedSubscription, no_events, raw_stamp

TICK = 0.1  # seconds
IDLE = 1.0  # seconds of silence from every sensor, after which a node lets out what it holds
MATCH_TICKS = 4
REPORT_TICKS = 10
QUEUE = 100  # small messages: about four seconds of them
CLOCK_SKEW = 30.0  # seconds between a stamp and the node's clock that no latency explains


@dataclass
class _Input:
    subscription: BufferedSubscription
    handle: Callable[[Any], None]
    sensor: str | None
    raw: bool
    wakes: bool

    def order(self) -> float:
        """Calibrations and transforms go first, then the sensors' messages by stamp."""
        data = self.subscription.queue[0][0]
        kind = self.subscription.kind
        stamped = (
            self.sensor is not None
            and len(data) >= 12
            and (hasattr(kind, "header") or hasattr(kind, "timestamp"))
        )
        return raw_stamp(data) if stamped else -math.inf


class GraphNode(Node):
    """wiring: the node's fixed parameters. sections: its settings, which may change as it runs."""

    wiring: ClassVar[tuple[str, ...]] = ("rig",)
    sections: ClassVar[tuple[type[Settings], ...]] = ()

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.finished = False
        self.health = Diagnostics(self.get_logger())
        log.addHandler(self.health)
        self.values: dict[str, Any] = {}
        self._declare()
        self._inputs: list[_Input] = []
        self._ticks = 0
        self._last_input = time.monotonic()
        self._diagnostics = self.advertise("/diagnostics", DiagnosticArray, 10)
        self.create_timer(TICK, self._on_tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def configure(self, settings: Overrides) -> None:
        """Take up changed settings, or raise an InputError and keep the old ones."""

    def tick(self, idle: float) -> None:
        """Called ten times a second, with the seconds since a sensor's message last came."""

    def close(self) -> None:
        """Called once, when the node stops."""

    def destroy_node(self) -> None:
        """Stop taking the library's warnings, and destroy the node."""
        log.removeHandler(self.health)
        super().destroy_node()

    def own_executor(self) -> NodeExecutor:
        """An executor for this node alone. It runs under any other too, at a higher cost."""

        def waking() -> list[Any]:
            return [
                each for entry in self._inputs if entry.wakes for each in entry.subscription.subscriptions
            ]

        return NodeExecutor(self, waking, self._drain)

    def run(self, executor: SingleThreadedExecutor, stopping: Callable[[], bool]) -> None:
        """Spin until the node finishes or is stopped."""
        # The tick wakes the executor, so it needs no timeout.
        while not (self.finished or stopping()):
            executor.spin_once()

    @cached_property
    def rig(self) -> Rig:
        """The rig of the parameter `rig`."""
        rig = rig_of(self.values["rig"])
        check_names(rig)
        return rig

    @property
    def settings(self) -> Overrides:
        """The current values of the node's settings, by key."""
        return {key: value for key, value in self.values.items() if key not in WIRING}

    def now(self) -> float:
        """The node's clock, in seconds."""
        return self.get_clock().handle.get_now().nanoseconds / 1e9

    def advertise(self, topic: str, kind: Any, depth: int = QUEUE, latched: bool = False) -> Publisher:
        """A reliable publisher, which serves best-effort subscribers too."""
        durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
        profile = QoSProfile(depth=depth, durability=durability)
        return self.create_publisher(kind, topic, profile, event_callbacks=no_events("Publisher"))

    def listen(
        self,
        topic: str,
        kinds: Sequence[Any],
        handle: Callable[[Any], None],
        *,
        sensor: str | None = None,
        depth: int = QUEUE,
        latched: bool = False,
        raw: bool = False,
        wakes: bool = True,
    ) -> BufferedSubscription:
        """Subscribe. sensor: whose silence on this topic is reported. raw: hand over the serialized bytes.

        wakes: if false, a message may wait until another wakes the node, or for the next tick.
        """
        subscription = BufferedSubscription(self, self.health, topic, kinds, depth, latched, self._drain)
        self._inputs.append(_Input(subscription, handle, sensor, raw, wakes))
        if sensor is not None:
            self.health.heard(sensor)
        return subscription

    @contextmanager
    def guarded(self, what: str) -> Iterator[None]:
        """Turn a failure into a throttled error and a diagnostic, so that no message ends the node."""
        try:
            yield
        except Exception as error:
            self._fail(what, error)

    def check_clock(self, stamp: float, sensor: str) -> None:
        """Warn of stamps from another clock. They are still used, as the stages go by stamps alone."""
        now = self.now()
        if abs(stamp - now) > CLOCK_SKEW and (now > 0 or self._ticks > 2 * REPORT_TICKS):
            remedy = (
                "Play with --clock, or set use_sim_time:=false for live sensors."
                if self.get_parameter("use_sim_time").value
                else "Set use_sim_time:=true for a recording, or synchronise the machines' clocks."
            )
            self.health.warn(
                ("skew", sensor),
                f"The stamps of '{sensor}' are {stamp - now:+.0f} s from the clock. {remedy}",
            )

    def send(self, publisher: Publisher, message: Any, stamp: float) -> bool:
        """Publish the node's main output, which its rate and latency are measured on. False if left out."""
        if not self.has_ros_time(stamp):
            return False
        publisher.publish(message)
        self.health.produced(self.now() - stamp)
        return True

    def has_ros_time(self, stamp: float) -> bool:
        """Whether a stamp may be published. A negative one aborts RViz and any other rclcpp node."""
        if stamp < 0:
            self.health.warn(
                "negative",
                "Data from before time 0 is left out, as ROS has no negative time. A negative time_offset "
                "does this to the start of a recording.",
            )
        return stamp >= 0

    def _fail(self, what: str, error: Exception) -> None:
        if isinstance(error, InputError):
            self.health.fail((what, "input"), str(error))
        else:
            self.health.fail(
                (what, type(error).__name__), f"{what}: a message could not be used ({error!r})."
            )
            self.get_logger().debug(traceback.format_exc())

    def _declare(self) -> None:
        given = checked({key: parameter.value for key, parameter in self._parameter_overrides.items()})
        known = definitions()
        for key in (*self.wiring, *(key for section in self.sections for key in section.definitions())):
            self.values[key] = given.get(key, known[key].default)
            # Dynamic typing lets a file give 1 for 1.0. The settings check the values themselves.
            descriptor = ParameterDescriptor(
                description=f"{known[key].help} ({known[key].unit})".removesuffix(" ()"),
                read_only=key in WIRING,
                dynamic_typing=True,
            )
            self.declare_parameter(key, self.values[key], descriptor, ignore_override=True)
        self.add_on_set_parameters_callback(self._on_parameters)

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            changes = checked({parameter.name: parameter.value for parameter in parameters})
            if any(self.values[key] != value for key, value in changes.items()):
                self.configure({**self.settings, **changes})
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.values |= changes
        return SetParametersResult(successful=True)

    def _drain(self) -> None:
        """Handle all that has come. In order of stamp, so that a busy node does not favour one sensor."""
        for entry in self._inputs:
            entry.subscription.collect()
        filled = [index for index, entry in enumerate(self._inputs) if entry.subscription.queue]
        ready = [(self._inputs[index].order() if len(filled) > 1 else 0.0, index) for index in filled]
        heapq.heapify(ready)
        while ready:
            index = heapq.heappop(ready)[1]
            entry = self._inputs[index]
            data = entry.subscription.pop()
            try:
                entry.handle(data if entry.raw else deserialize_message(data, entry.subscription.kind))
            except Exception as error:
                self._fail(entry.subscription.name, error)
            if entry.sensor is not None:
                self.health.heard(entry.sensor)
                self._last_input = time.monotonic()
            if entry.subscription.queue:
                heapq.heappush(ready, (entry.order(), index))

    def _on_tick(self) -> None:
        if self._ticks % MATCH_TICKS == 0:
            for entry in self._inputs:
                entry.subscription.match()
        self._ticks += 1
        self._drain()
        with self.guarded(self.get_name()):
            self.tick(time.monotonic() - self._last_input)
        if self._ticks % REPORT_TICKS == 0:
            report = DiagnosticArray()
            report.header.stamp = self.get_clock().now().to_msg()
            hardware = self.values.get("sensor") or self.get_name()
            report.status = [self.health.status(self.get_fully_qualified_name(), hardware)]
            self._diagnostics.publish(report)


def run(kind: Callable[[], GraphNode], stopping: Callable[[], bool]) -> None:
    """Run a node until it finishes or `stopping` says so."""
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = kind()
        executor = node.own_executor()
        gc.freeze()  # or each full collection would stall the node while it walks every imported module
        try:
            node.run(executor, stopping)
        finally:
            node.close()
            executor.shutdown()
            node.destroy_node()
    finally:
        rclpy.try_shutdown()
