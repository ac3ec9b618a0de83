"""A comparison's plots, as SVG: a bar for each method, and a dot for each of its cases."""

import html
import math
from collections.abc import Callable, Iterator, Mapping, Sequence

from avtrack.evaluation.comparison import Comparison, Run, defined_mean, grouped, mean, spread
from avtrack.export.comparison.tables import CPU, LABELLED_OSPA, OSPA, in_image_and_space

Bars = Mapping[str, Sequence[float]]
"""The values of each label's cases."""

_WIDTH, _LEFT, _RIGHT = 880, 300, 80
_ROW, _HEADING, _FOOT = 22, 44, 34
_INK, _SOFT, _LINE, _BAR, _DOT = "#1b2130", "#667085", "#e2e5ec", "#a9cdf3", "#1d5fa8"


def plots(comparison: Comparison) -> dict[str, str]:
    """By file name."""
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
    shapes, top = [], 0
    for title, bars in panels.items():
        if bars:
            shapes.append(f'<g transform="translate(0 {top})">{"".join(_panel(title, bars))}</g>')
            top += _HEADING + _ROW * len(bars) + _FOOT
    key = "Lower is better. A bar is the mean, and a dot is one input and choice of cameras."
    shapes.append(_text(16, top + 18, key if shapes else "A spread needs two seeds or more.", fill=_SOFT))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{top + 32}" '
        f'viewBox="0 0 {_WIDTH} {top + 32}" font-family="sans-serif" font-size="13" role="img">'
        f'<rect width="100%" height="100%" fill="#fff"/>{"".join(shapes)}</svg>\n'
    )


def _panel(title: str, bars: Bars) -> Iterator[str]:
    largest = max(max(values) for values in bars.values()) or 1.0
    tick = _tick(largest)
    count = math.ceil(largest / tick)
    scale, bottom = (_WIDTH - _LEFT - _RIGHT) / (count * tick), _HEADING + _ROW * len(bars)
    decimals = max(0, 2 - math.floor(math.log10(largest)))
    yield f'<g font-weight="bold">{_text(16, 28, title)}</g>'
    for index in range(count + 1):
        x = _LEFT + index * tick * scale
        yield f'<path d="M{x:.1f} {_HEADING}V{bottom}" stroke="{_LINE}"/>'
        yield _text(x, bottom + 16, f"{index * tick:g}", "middle", _SOFT)
    for row, label in enumerate(sorted(bars, key=lambda label: defined_mean(bars[label]))):
        middle, value = _HEADING + _ROW * (row + 0.5), defined_mean(bars[label])
        yield _text(_LEFT - 10, middle + 4, label, "end")
        yield f'<rect x="{_LEFT}" y="{middle - 7}" width="{value * scale:.1f}" height="14" fill="{_BAR}"/>'
        for case in bars[label]:
            yield f'<circle cx="{_LEFT + case * scale:.1f}" cy="{middle}" r="3" fill="{_DOT}" opacity="0.7"/>'
        yield _text(_WIDTH - 16, middle + 4, f"{value:.{decimals}f}", "end")


def _tick(largest: float) -> float:
    """A round interval, of which at most six cover the value."""
    power = 10.0 ** math.floor(math.log10(largest / 6))
    return next(step * power for step in (1, 2, 5, 10, 20) if 6 * step * power >= largest)


def _text(x: float, y: float, text: str, anchor: str = "start", fill: str = _INK) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="{fill}">{html.escape(text)}</text>'
