"""An executor for one node, which does little more than wait."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.service import Service
from rclpy.subscription import Subscription
from rosgraph_msgs.msg import Clock

SLACK = 0.045  # seconds for which a timer that is due waits for a message to wake the node
MAX_REQUESTS = 20  # turns of rclpy's executor after each timer


class NodeExecutor(SingleThreadedExecutor):
    """rclpy's executor builds two wait sets and a task for each message, which costs as much as a detector's
    usual frame. This one keeps its wait set, and waits for the node's inputs alone.

    /clock is read whenever the node wakes. Services are polled with the timers, and left to rclpy's executor.

    waking: gives the subscriptions to wait on.
    drain: takes and handles the messages of all subscriptions but /clock.
    """

    def __init__(
        self, node: Node, waking: Callable[[], list[Subscription]], drain: Callable[[], None]
    ) -> None:
        super().__init__(context=node.context)
        self.add_node(node)
        self._node, self._waking, self._drain = node, waking, drain
        self._wait_sets: dict[tuple[int, int], Any] = {}

    def spin_once(self, timeout_sec: Any = None) -> None:
        """Wait for at most so many seconds, or until a timer is due, and do all the work that is ready."""
        timers = list(self._node.timers)
        timeout = min(timer.handle.time_until_next_call() for timer in timers) / 1e9 + SLACK
        timeout = max(0.0, timeout if timeout_sec is None else min(timeout, timeout_sec))
        arrived = self._wait(self._waking(), [], timeout)
        for subscription in self._node.subscriptions:
            if subscription.msg_type is Clock and (taken := subscription.handle.take_message(Clock, False)):
                subscription.callback(taken[0])
        if arrived:
            self._drain()
        if due := [timer for timer in timers if timer.handle.is_timer_ready()]:
            for timer in due:
                timer.handle.call_timer()
                timer.callback()
            for _ in range(MAX_REQUESTS):
                if not self._wait([], list(self._node.services), 0):
                    break
                super().spin_once(timeout_sec=0)

    def shutdown(self, *arguments: Any, **options: Any) -> bool:
        """Let go of the wait sets too, which would keep the context alive."""
        self._wait_sets.clear()
        return super().shutdown(*arguments, **options)

    def _wait(self, subscriptions: list[Subscription], services: list[Service], timeout: float) -> bool:
        """Whether any of these became ready within so many seconds."""
        sizes = len(subscriptions), len(services)
        if not any(sizes):
            time.sleep(timeout)
            return False
        if sizes not in self._wait_sets:
            self._wait_sets[sizes] = rclpy_implementation.WaitSet(
                sizes[0], 0, 0, 0, sizes[1], 0, self.context.handle
            )
        wait_set = self._wait_sets[sizes]
        wait_set.clear_entities()
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(round(timeout * 1e9))
        return bool(wait_set.get_ready_entities("service" if services else "subscription"))
