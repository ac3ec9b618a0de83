"""An executor for one node, which does little more than wait."""

from collections.abc import Callable, Iterable
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription
from rosgraph_msgs.msg import Clock


class NodeExecutor(SingleThreadedExecutor):
    """rclpy's executor builds two wait sets and a task for each message, which costs as much as a detector's
    usual frame. This one keeps its wait set, and leaves only the services to rclpy's.

    /clock does not wake the node, but is read whenever something else does.

    waking: gives the subscriptions to wait on.
    drain: takes and handles the messages of all subscriptions but /clock.
    """

    def __init__(
        self, node: Node, waking: Callable[[], Iterable[Subscription]], drain: Callable[[], None]
    ) -> None:
        super().__init__(context=node.context)
        self.add_node(node)
        self._node, self._waking, self._drain = node, waking, drain
        self._sizes: tuple[int, ...] = ()
        self._wait_set: Any = None

    def spin_once(self, timeout_sec: Any = None) -> None:
        """Wait for at most so many seconds, or for ever, and do all the work that is ready."""
        subscriptions, timers = list(self._waking()), list(self._node.timers)
        services = list(self._node.services)
        sizes = len(subscriptions), 0, len(timers), 0, len(services), 0
        if sizes != self._sizes:
            self._sizes, self._wait_set = sizes, rclpy_implementation.WaitSet(*sizes, self.context.handle)
        wait_set = self._wait_set
        wait_set.clear_entities()
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for timer in timers:
            wait_set.add_timer(timer.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(-1 if timeout_sec is None else round(timeout_sec * 1e9))

        for subscription in self._node.subscriptions:
            if subscription.msg_type is Clock and (taken := subscription.handle.take_message(Clock, False)):
                subscription.callback(taken[0])
        if wait_set.get_ready_entities("subscription"):
            self._drain()
        if wait_set.get_ready_entities("service"):
            super().spin_once(timeout_sec=0)
        for timer in timers:
            if timer.handle.is_timer_ready():
                timer.handle.call_timer()
                timer.callback()

    def shutdown(self, *arguments: Any, **options: Any) -> bool:
        """Let go of the wait set too, which would keep the context alive."""
        self._sizes, self._wait_set = (), None
        return super().shutdown(*arguments, **options)
