"""How avtrack tells users that something is wrong with their input."""

import difflib
import logging
from collections.abc import Hashable, Iterable

log = logging.getLogger("avtrack")


class InputError(ValueError):
    """Input that the user can correct. The message names the file or sensor, the cause and the remedy."""


def suggest(name: str, valid: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest valid one, or else all of them."""
    names = list(valid)
    nearest = difflib.get_close_matches(name.lower(), names, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(names)}." if names else "There are none to choose from."


class Warner:
    """Logs each kind of warning once, and counts its repeats."""

    def __init__(self) -> None:
        self.counts: dict[Hashable, int] = {}

    def __call__(self, kind: Hashable, message: str) -> None:
        """Log the message, unless one of this kind has been logged."""
        if kind not in self.counts:
            log.warning("%s", message)
        self.counts[kind] = self.counts.get(kind, 0) + 1
