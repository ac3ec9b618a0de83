"""Holding inputs briefly for something that comes on another topic."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

T = TypeVar("T")


class Waiting(Generic[T]):
    """Items leave in order: once they are ready, after `timeout` seconds, or when over `capacity` wait."""

    def __init__(self, ready: Callable[[T], bool], timeout: float, capacity: int = 100) -> None:
        self._ready, self._timeout, self._capacity = ready, timeout, capacity
        self._items: deque[tuple[float, T]] = deque()

    def add(self, item: T) -> None:
        """Queue an item."""
        self._items.append((time.monotonic() + self._timeout, item))

    def due(self) -> Iterator[T]:
        """Take out the items that may leave now."""
        while self._items:
            deadline, item = self._items[0]
            if not (self._ready(item) or time.monotonic() >= deadline or len(self._items) > self._capacity):
                return
            self._items.popleft()
            yield item
