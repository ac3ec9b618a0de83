"""The warnings of a run, kept for its report."""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from avtrack.core.errors import log

MAX_WARNINGS = 100
_LONGEST = 1000  # characters
_FURTHER = "There were further warnings, which only the log has."


@contextmanager
def collected_warnings() -> Iterator[Counter[str]]:
    """Count each warning that is logged in the block. They are still logged as before."""
    counts: Counter[str] = Counter()

    def note(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            message = record.getMessage()[:_LONGEST]
            counts[message if message in counts or len(counts) < MAX_WARNINGS else _FURTHER] += 1
        return True

    # A handler would silence Python's fallback, which prints warnings where no handler is set.
    log.addFilter(note)
    try:
        yield counts
    finally:
        log.removeFilter(note)
