"""The one CSV reader: streamed, by column name, and tolerant of how spreadsheets save."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TextIO

from avtrack.core.errors import InputError
from avtrack.core.text import encoding_of

HEADER_WITHIN = 50  # lines
_MAX_HEADER = 1 << 16
_DELIMITERS = ",;\t| "
# Only our own units are dropped from a name: "time (ms)" must not pass for seconds.
_UNIT = re.compile(r"[ _]*[(\[](s|sec|seconds|m|metres|meters|deg|degrees|°|px|m/s)[)\]]$")
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$|#{3,}$)")  # but not a spreadsheet's error in a cell
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_MISSING = frozenset(("", "nan", "na", "n/a", "#n/a", "null", "none", "-"))
_FLAGS = {"true": True, "yes": True, "y": True, "false": False, "no": False, "n": False}


def _name(cell: str) -> str:
    return _UNIT.sub("", cell.strip().strip("\ufeff#\"' ").lower())


@dataclass(frozen=True)
class Row:
    """One line of a table. A column that the table lacks reads as an empty cell."""

    table: "Table"
    line: int
    cells: list[str]

    @property
    def where(self) -> str:
        """The file and line, for a message."""
        return f"{self.table.path}: line {self.line}"

    def text(self, column: str) -> str:
        """The cell, without spaces around it."""
        index = self.table.columns.get(column, len(self.cells))
        return self.cells[index].strip() if index < len(self.cells) else ""

    def has(self, column: str) -> bool:
        """Whether the cell holds a value, and not a blank or a mark such as NaN."""
        return self.text(column).lower() not in _MISSING

    def number(self, column: str, default: float | None = None) -> float:
        """A finite number. A cell with no value is an error unless there is a default."""
        if default is not None and not self.has(column):
            return default
        text = self.text(column)
        if "," in text and self.table.delimiter == "," and _THOUSANDS.fullmatch(text):
            raise InputError(
                f"{self.where}: the comma in {column} '{text}' may mark decimals or thousands. "
                "Write numbers with a decimal point only."
            )
        try:
            value = float(text.lstrip("'").replace(",", ".").replace("\u2212", "-"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{self.where}: {column} is {text[:40]!r}. Give a finite number, such as 0.5.")
        return value

    def flag(self, column: str, default: bool) -> bool:
        """A word such as yes or false, or a number, which is true from 0.5."""
        word = self.text(column).lower()
        return _FLAGS[word] if word in _FLAGS else self.number(column, float(default)) >= 0.5


class Table:
    """A CSV file whose header has the `required` columns. Each iteration streams its rows anew.

    columns: the index of every column, by its name in lower case.
    """

    def __init__(self, path: Path, required: Sequence[str]) -> None:
        self.path = path
        self._header_line, self.delimiter, self._names = self._find_header(required)
        self.columns = {name: index for index, name in enumerate(self._names) if name}
        for name in required:
            if self._names.count(name) > 1:
                raise InputError(f"{path}: has two columns named '{name}'. Remove or rename one.")

    def __iter__(self) -> Iterator[Row]:
        with self._open() as file:
            lines = islice(file, self._header_line, None)
            reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
            for cells in reader:
                first = cells[0].strip() if cells else ""
                if _COMMENT.match(first) or not "".join(cells).strip(" \t\xa0\x1a\0"):
                    continue
                if first[-1:] not in "0123456789" and [_name(cell) for cell in cells] == self._names:
                    continue  # the header again, where files were joined
                row = Row(self, self._header_line + reader.line_num, cells)
                if "".join(cells[len(self._names) :]).strip():
                    raise InputError(
                        f"{row.where}: has {len(cells)} values but the header has {len(self._names)}. "
                        "With decimal commas, separate the values by semicolons."
                    )
                yield row

    @contextmanager
    def _open(self) -> Iterator[TextIO]:
        try:
            with self.path.open("rb") as raw:
                encoding = encoding_of(raw.read(4))
            # Numbers are ASCII in every code page, so a stray byte in a title or a note does no harm.
            errors = "backslashreplace"
            with self.path.open(encoding=encoding, errors=errors, newline="") as file:
                yield file
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read ({error.strerror}). Check the path.") from None
        except (csv.Error, UnicodeError) as error:
            raise InputError(f"{self.path}: is not a CSV file ({error}). Save it as CSV in UTF-8.") from None

    def _find_header(self, required: Sequence[str]) -> tuple[int, str, list[str]]:
        missing = list(required)
        with self._open() as file:
            for number in range(1, HEADER_WITHIN + 1):
                line = file.readline(_MAX_HEADER).strip("\r\n")
                line = re.sub(r"^# +(?=[^\s,;|])", "", line)  # as numpy.savetxt writes a header
                for delimiter in _DELIMITERS:
                    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
                    names = [_name(cell) for cell in cells]
                    absent = [name for name in required if name not in names]
                    if not absent:
                        return number, delimiter, names
                    missing = min(missing, absent, key=len)
        raise InputError(
            f"{self.path}: has no column '{missing[0]}'. It needs a header row with {','.join(required)}."
        )
