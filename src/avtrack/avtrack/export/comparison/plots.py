"""A comparison's plots, as SVG: a bar for each method, and a dot for each of its cases."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from avtrack.evaluation.comparison import Comparison, Run, defined_mean, grouped, mean, spread
from avtrack.export.comparison.tables import CPU, LABELLED_OSPA, OSPA, in_image_and_space
from avtrack.export.svg import printable, render_svg

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Bars = Mapping[str, Sequence[float]]
"""The values of each label's cases."""

_WIDTH, _ROW, _HEADING, _FOOT = 9.0, 0.25, 0.75, 0.35  # inches
_SOFT, _LINE, _BAR, _DOT = "#667085", "#e2e5ec", "#a9cdf3", "#1d5fa8"


def plots(comparison: Comparison) -> dict[str, str]:
    """The SVG documents of accuracy, its spread over seeds, and CPU time, by file name."""
    planar, spatial = in_image_and_space(comparison.runs)
    places = [
        (f"In 3D: {OSPA.title}", spatial, OSPA),
        (f"In the image: {LABELLED_OSPA.title}", planar, LABELLED_OSPA),
    ]
    tracked = [run for run in comparison.runs if not run.projected]
    return {
        "accuracy.svg": _drawing({title: _bars(runs, column.figure, mean) for title, runs, column in places}),
        "spread.svg": _drawing(
            {
                f"{title}, standard deviation over seeds": _bars(runs, column.figure, spread)
                for title, runs, column in places
            }
        ),
        "time.svg": _drawing(
            {
                "Tracking: CPU seconds for a second of input": _bars(tracked, CPU.figure, mean),
                "Detection: CPU seconds for a second of one sensor": comparison.detection,
            }
        ),
    }


def _bars(runs: Sequence[Run], figure: str, measure: Callable[[Sequence[Run], str], float]) -> Bars:
    bars = {
        label: [measure(case, figure) for case in grouped(own, lambda run: run.case).values()]
        for label, own in grouped(runs, lambda run: run.label).items()
    }
    return {label: kept for label, values in bars.items() if (kept := list(filter(math.isfinite, values)))}


def _drawing(panels: Mapping[str, Bars]) -> str:
    filled = {title: bars for title, bars in panels.items() if bars}
    rows = [len(bars) for bars in filled.values()]

    def draw(figure: "Figure") -> None:
        key = "Lower is better. A bar is the mean, and a dot is one input and choice of cameras."
        figure.supxlabel(key if filled else "A spread needs two seeds or more.", color=_SOFT, size="medium")
        if filled:
            grid = figure.add_gridspec(len(rows), height_ratios=rows)
            for index, (title, bars) in enumerate(filled.items()):
                _draw_panel(figure.add_subplot(grid[index]), title, bars)

    return render_svg(draw, _WIDTH, _ROW * sum(rows) + _HEADING * len(rows) + _FOOT)


def _draw_panel(axes: "Axes", title: str, bars: Bars) -> None:
    labels = sorted(bars, key=lambda label: defined_mean(bars[label]))
    means, rows = [defined_mean(bars[label]) for label in labels], range(len(labels))
    axes.barh(rows, means, height=0.65, color=_BAR)
    for row, label in enumerate(labels):
        axes.plot(bars[label], [row] * len(bars[label]), "o", color=_DOT, markersize=4, alpha=0.7)
    largest = max(max(values) for values in bars.values()) or 1.0
    decimals = max(0, 2 - math.floor(math.log10(largest)))
    axes.set_title(printable(title), loc="left", weight="bold", size="medium")
    axes.set(xlim=(0, 1.05 * largest), ylim=(len(labels) - 0.5, -0.5), axisbelow=True)
    axes.set_yticks(rows, [printable(label) for label in labels])
    axes.grid(axis="x", color=_LINE)
    figures = axes.secondary_yaxis("right")
    figures.set_ticks(rows, [f"{value:.{decimals}f}" for value in means])
    figures.tick_params(length=0)
    figures.spines["right"].set_visible(False)
