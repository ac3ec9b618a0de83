"""Holding inputs briefly for something that comes on another topic."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

T = TypeVar("T")


class Waiting(Generic[T]):
    """Items leave in order: once they are ready, after `patience` seconds, or when over `most` wait."""

    def __init__(self, ready: Callable[[T], bool], patience: float, most: int = 100) -> None:
        self._ready, self._patience, self._most = ready, patience, most
        self._items: deque[tuple[float, T]] = deque()

    def add(self, item: T) -> None:
        self._items.append((time.monotonic() + self._patience, item))

    def due(self) -> Iterator[T]:
        while self._items:
            deadline, item = self._items[0]
            if not (self._ready(item) or time.monotonic() >= deadline or len(self._items) > self._most):
                return
            self._items.popleft()
            yield item
