"""A comparison as Markdown: a row for each method, then the papers' tables by sequence and camera."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from avtrack.evaluation.comparison import Comparison, Run, defined_mean, grouped, mean, spread


@dataclass(frozen=True)
class Column:
    """One figure's column in a table.

    Attributes:
        figure: The figure's name in `Run.figures`.
        title: The column's heading.
        decimals: The number of decimals shown.
        with_spread: Whether the standard deviation over seeds follows the mean.
    """

    figure: str
    title: str
    decimals: int
    with_spread: bool = False

    def cell(self, runs: Sequence[Run], with_spread: bool = False) -> str:
        """The figure's mean over the runs as text, which is empty if it is undefined."""
        value, deviation = mean(runs, self.figure), spread(runs, self.figure)
        if math.isnan(value):
            return ""
        shown = (with_spread or self.with_spread) and math.isfinite(deviation)
        return f"{value:.{self.decimals}f}" + (f" ± {deviation:.{self.decimals}f}" if shown else "")


LABELLED_OSPA = Column("labelled_ospa", "Labelled OSPA, px", 1, with_spread=True)
OSPA = Column("ospa", "OSPA, m", 3, with_spread=True)
CPU = Column("cpu", "CPU, s/s", 3)
_PIXEL_OSPA = Column("ospa", "OSPA, px", 1)
_PIXEL_ERROR = Column("error", "Error, px", 1)
_PAIR_ERROR = Column("pair_error", "Pair error, m", 3)
_MOTA = Column("mota", "MOTA", 3)
_SWITCHES, _LOST = Column("switches", "Switches", 1), Column("lost", "Lost", 1)
_IN_IMAGE = (
    LABELLED_OSPA,
    Column("omat", "OMAT, px", 1),
    _PIXEL_ERROR,
    _MOTA,
    _SWITCHES,
    _LOST,
    Column("restarts", "Restarts", 1),
    Column("effective_sample_size", "ESS", 0),
    CPU,
)
_IN_SPACE = (
    OSPA,
    Column("recall", "Recall", 3),
    Column("precision", "Precision", 3),
    _PAIR_ERROR,
    Column("outlier_rate", "Outlier rate", 3),
    _SWITCHES,
    _LOST,
    CPU,
)
_KEY = (
    "A figure is the mean over cases and seeds, and ± is its standard deviation over seeds. A case is one "
    "input with one choice of cameras; rows with other cases are not like for like. CPU is the tracker's "
    "seconds for a second of input, with triangulation and without detection."
)


def in_image_and_space(runs: Sequence[Run]) -> tuple[list[Run], list[Run]]:
    """The runs that are scored in a camera's pixels, and those that are scored in 3D."""
    return [run for run in runs if run.view], [run for run in runs if not run.view]


def summary(comparison: Comparison) -> str:
    """A row for each method, in pixels and in 3D."""
    planar, spatial = in_image_and_space(comparison.runs)
    parts = []
    for title, runs, columns in (("In 3D", spatial, _IN_SPACE), ("In the image", planar, _IN_IMAGE)):
        rows = [
            [label, str(len({run.case for run in own})), *(column.cell(own) for column in columns)]
            for label, own in grouped(runs, lambda run: run.label).items()
        ]
        parts.append(_table(title, ["Method", "Cases", *(column.title for column in columns)], rows))
    return "\n".join(filter(None, parts))


def page(comparison: Comparison, plots: Iterable[str]) -> str:
    """The comparison as Markdown. `plots` are the file names of the pictures that it shows."""
    planar, spatial = in_image_and_space(comparison.runs)
    inputs = ", ".join(dict.fromkeys(run.input for run in comparison.runs))
    costs = [[stage, f"{defined_mean(own):.3f}"] for stage, own in comparison.detection.items()]
    parts = [
        "# Comparison\n",
        f"Inputs: {_literal(inputs)}. Conditions: {_literal(', '.join(comparison.conditions))}.\n",
        f"{_KEY}\n",
        summary(comparison),
        _table("Detection, with decoding, for each sensor", ["Stage", CPU.title], costs),
        *(f"![{name.partition('.')[0]}]({name})\n" for name in plots),
        *(_by_case(planar, column) for column in (LABELLED_OSPA, _PIXEL_OSPA, _PIXEL_ERROR, _MOTA)),
        _by_case(spatial, _PAIR_ERROR),
    ]
    if comparison.notes:
        parts += ["## Notes\n", "".join(f"- {_literal(note)}\n" for note in comparison.notes)]
    return "\n".join(filter(None, parts))


def _by_case(runs: Sequence[Run], column: Column) -> str:
    """As the papers print it: a row for each sequence and camera, and a column for each method."""
    labels = list(dict.fromkeys(run.label for run in runs))
    cases = grouped(runs, lambda run: (run.input, run.view or " and ".join(run.cameras) or "all"))
    rows = []
    for case, own in cases.items():
        methods = grouped(own, lambda run: run.label)
        cells = (column.cell(methods.get(label, []), with_spread=True) for label in labels)
        rows.append([*map(_literal, case), *cells])
    return _table(f"{column.title}, by input and camera", ["Input", "Camera", *labels], rows, names=2)


def _table(title: str, header: list[str], rows: list[list[str]], names: int = 1) -> str:
    """Padded, so that it reads on a terminal too. names: how many columns are not figures."""
    if not rows:
        return ""
    widths = [max(4, *map(len, column)) for column in zip(header, *rows, strict=True)]
    rule = ["-" * width if index < names else "-" * (width - 1) + ":" for index, width in enumerate(widths)]
    lines = (
        " | ".join(
            cell.ljust(width) if index < names else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in (header, rule, *rows)
    )
    return f"## {title}\n\n" + "".join(f"| {line} |\n" for line in lines)


def _literal(text: str) -> str:
    """Users' text, which must not become a link, a tag or another cell."""
    plain = re.sub(r"([\\`*_\[\]|~$#])", r"\\\1", " ".join(text.split()))
    return plain.replace("&", "&amp;").replace("<", "&lt;")
