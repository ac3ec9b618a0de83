"""Writing a comparison's files."""

import csv
import io
import math
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from avtrack.core.files import replacing
from avtrack.evaluation.comparison import Comparison, Run
from avtrack.export.comparison.plots import plots
from avtrack.export.comparison.tables import page
from avtrack.export.csv_text import as_cell

PAGE = "comparison.md"


def write_comparison(folder: Path, comparison: Comparison) -> Path:
    """Write the page, runs.csv and the plots, and return the page's path.

    No file is replaced until all are written.
    """
    drawn = plots(comparison)
    texts = {"runs.csv": _runs_csv(comparison.runs), PAGE: page(comparison, list(drawn)), **drawn}
    with ExitStack() as stack:
        for name, text in texts.items():
            stack.enter_context(replacing(folder / name)).write_bytes(text.encode(errors="replace"))
    return folder / PAGE


def _runs_csv(runs: Sequence[Run]) -> str:
    figures = list(dict.fromkeys(name for run in runs for name in run.figures))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(
        ["input", "method", "cameras", "view", "unit", "projected", "start", "seed", *figures, "form"]
    )
    for run in runs:
        values = (run.figures.get(name, math.nan) for name in figures)
        writer.writerow(
            [
                *map(as_cell, (run.input, run.method, " ".join(run.cameras), run.view)),
                "px" if run.view else "m",
                int(run.projected),
                "truth" if run.from_truth else "detector",
                run.seed,
                *(f"{value:.7g}" if math.isfinite(value) else "" for value in values),
                "published" if run.published else "adapted",
            ]
        )
    return text.getvalue()
