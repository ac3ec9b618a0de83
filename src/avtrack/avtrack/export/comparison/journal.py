"""The finished runs of a comparison, kept on disk so that an interrupted one can be resumed."""

import json
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from avtrack.core.errors import InputError
from avtrack.evaluation.comparison import Outcome, Run

JOURNAL = "unfinished.jsonl"


class Journal:
    """One line for each outcome, under a key that names all that decides it.

    Without `resume`, an earlier journal is replaced as soon as there is something to write.
    """

    def __init__(self, folder: Path, resume: bool) -> None:
        self._path, self._mode = folder / JOURNAL, "a" if resume else "w"
        self.outcomes: dict[str, Outcome] = {}
        if resume and self._path.exists():
            self._read()

    def add(self, key: str, outcome: Outcome) -> None:
        """Keep an outcome."""
        try:
            with self._path.open(self._mode, encoding="ascii") as file:
                # The line break comes first, so that it also ends a line that a kill cut short.
                file.write("\n" + json.dumps({"key": key, **asdict(outcome)}, default=float))
        except OSError as error:
            raise InputError(
                f"{self._path}: cannot be written ({error.strerror}). Free some space, and add --resume."
            ) from None
        self._mode = "a"

    def remove(self) -> None:
        """Delete the journal, once the results are written."""
        with suppress(OSError):
            self._path.unlink()

    def _read(self) -> None:
        try:
            lines = self._path.read_bytes().splitlines()
        except OSError as error:
            raise InputError(
                f"{self._path}: cannot be read ({error.strerror}). Leave out --resume."
            ) from None
        for line in lines:
            with suppress(ValueError, TypeError, KeyError):  # a damaged line's run is made again
                entry = json.loads(line)
                runs = [Run(**run | {"cameras": tuple(run["cameras"])}) for run in entry["runs"]]
                self.outcomes[entry["key"]] = Outcome(runs, entry["warnings"], entry["detection"])
