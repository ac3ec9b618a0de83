"""A subscription that adapts to its publisher, with a bounded queue that counts what it drops."""

import importlib
import struct
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Literal

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from avtrack_ros.runtime.diagnostics import Diagnostics

SPARE_DEPTH = 8  # DDS keeps this many more than the queue, so that overflow is seen and counted


def type_name(kind: Any) -> str:
    """The ROS name of a message class, such as std_msgs/msg/Header."""
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def raw_stamp(data: bytes) -> float:
    """The stamp of a serialized message that begins with a header."""
    seconds, nanoseconds = struct.unpack_from("<iI" if data[1] & 1 else ">iI", data, 4)
    return (seconds * 10**9 + nanoseconds) / 10**9


class BufferedSubscription:
    """Messages stay serialized until they are used: a dropped one costs nothing, and a malformed one raises
    where the node can catch it, not in the executor.

    kinds: the message types that the topic may have, the likeliest first.
    latched: take what a transient-local publisher sent before the subscription was made.
    topics: the topic, and then any that stand in while those before them have no publisher.
    depths: the length of the queue, by message type.
    name: the resolved name of the topic in use.
    queue: each message, with the system's time at which it came.
    waited: the seconds that the message last popped had spent on this machine.
    overflowed: how many messages the queue has lost, without those that were lost on their way.
    """

    def __init__(
        self,
        node: Node,
        health: Diagnostics,
        topic: str,
        kinds: Sequence[Any],
        depth: int,
        latched: bool,
        arrived: Callable[[], None],
    ) -> None:
        self.topics, self.depths = [topic], dict.fromkeys(kinds, depth)
        self._node, self._health, self._kinds = node, health, kinds
        self._latched, self._arrived = latched, arrived
        self._sequence: int | None = None
        self._publishers = 0
        self._flowing, self._unexplained = False, 0
        self.queue: deque[tuple[bytes, float]] = deque()
        self.waited, self.overflowed = 0.0, 0
        self._subscribe(topic, kinds[0], reliable=True, latched=False, mixed=False)

    def match(self) -> None:
        """Subscribe afresh if the publishers need another type or QoS.

        A best-effort subscription would connect to all of them, but loses large messages that a reliable
        publisher could have sent again.
        """
        flowing, self._flowing = self._flowing, False
        if (
            flowing
            and self._topic == self.topics[0]
            and self._node.count_publishers(self.name) == self._publishers
        ):
            return  # counting them is far cheaper than reading their QoS
        for topic in self.topics:
            if publishers := self._node.get_publishers_info_by_topic(topic):
                break
        self._publishers = len(publishers)
        if not publishers:
            return
        offered = {publisher.topic_type for publisher in publishers}
        kind = next((kind for kind in self._kinds if type_name(kind) in offered), None)
        if kind is None:
            self._health.fail(
                ("type", topic),
                f"{self._node.resolve_topic_name(topic)} carries {', '.join(sorted(offered))}, not "
                f"{' or '.join(map(type_name, self._kinds))}. Check the topics in the rig, and that the "
                "type's package is installed.",
            )
            return
        profiles = [publisher.qos_profile for publisher in publishers]
        reliable = all(profile.reliability != ReliabilityPolicy.BEST_EFFORT for profile in profiles)
        lasting = [self._latched and p.durability == DurabilityPolicy.TRANSIENT_LOCAL for p in profiles]
        terms = topic, kind, reliable, all(lasting), any(lasting) and not all(lasting)
        if terms != self._terms:
            for subscription in self.subscriptions:
                self._node.destroy_subscription(subscription)
            if kind is not self.kind:
                self.queue.clear()
            self._subscribe(*terms)

    def collect(self) -> None:
        """Move all that DDS holds into the queue. The executor would take one message at each turn."""
        for subscription in self.subscriptions:
            for _ in range(self._depth + SPARE_DEPTH):
                taken = subscription.handle.take_message(self.kind, True)
                if taken is None:
                    break
                self._keep(*taken)

    def pop(self) -> bytes:
        """Take the oldest message out of the queue."""
        data, came = self.queue.popleft()
        self.waited, self._unexplained = time.time() - came, 0
        return data

    def _subscribe(self, topic: str, kind: Any, reliable: bool, latched: bool, mixed: bool) -> None:
        """mixed: only some publishers latch.

        A latched subscription does not connect to the others, and a volatile one gets nothing from before
        its time, so there is one of each. New messages of those that latch then come twice.
        """
        self.kind, self._terms, self._sequence = kind, (topic, kind, reliable, latched, mixed), None
        self._topic, self._depth = topic, self.depths[kind]
        self.queue = deque(self.queue, self._depth)
        self.subscriptions = [self._create(reliable, latched), *([self._create(True, True)] if mixed else [])]
        self.name: str = self.subscriptions[0].topic_name

    def _create(self, reliable: bool, latched: bool) -> Subscription:
        profile = QoSProfile(
            depth=self._depth + SPARE_DEPTH,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
        )
        # Humble's callbacks get no message info.
        callback = self._on_message if hasattr(Subscription, "CallbackType") else self._on_bare_message
        return self._node.create_subscription(
            self.kind, self._topic, callback, profile, raw=True, event_callbacks=no_events("Subscription")
        )

    def _on_message(self, data: bytes, info: dict[str, Any]) -> None:
        self._keep(data, info)
        self._arrived()

    def _on_bare_message(self, data: bytes) -> None:
        self._on_message(data, {})

    def _keep(self, data: bytes, info: dict[str, Any]) -> None:
        sequence, self._flowing = info.get("publication_sequence_number"), True
        lost = full = int(len(self.queue) == self._depth)
        # Some middlewares number their messages, which shows what was lost before it came here.
        if sequence is not None and self._sequence is not None and self._publishers == 1:
            lost += max(0, sequence - self._sequence - 1)
        # A gap before a full queue is DDS's own queue overflowing, and not the network's loss.
        self._unexplained += lost
        if full:
            self.overflowed, self._unexplained = self.overflowed + self._unexplained, 0
        self._sequence = sequence if self._publishers == 1 else None
        # Cyclone DDS does not say when a message came.
        self.queue.append((data, (info.get("received_timestamp") or time.time_ns()) / 1e9))
        if lost:
            self._health.drop(self.name, lost)


def no_events(side: Literal["Publisher", "Subscription"]) -> Any:
    """Without rclpy's warnings of incompatible QoS, which the executor would poll at every turn.

    Our subscriptions match themselves to their publishers, and another node's warns on its own side.
    """
    try:
        events = importlib.import_module("rclpy.event_handler")
    except ImportError:  # Humble
        events = importlib.import_module("rclpy.qos_event")
    return getattr(events, f"{side}EventCallbacks")(use_default_callbacks=False)
