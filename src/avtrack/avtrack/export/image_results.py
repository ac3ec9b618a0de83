"""What a run in one camera's pixels leaves in its folder: tracks.csv, and a page that plots it."""

import html
from collections.abc import Iterable, Iterator
from importlib.resources import files
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avtrack.core.files import replacing
from avtrack.core.types import ImageTracks, Truth
from avtrack.evaluation import TrackTable
from avtrack.evaluation.image_plane import ImageScores, image_table, score_in_image
from avtrack.export.image_tracks_csv import written
from avtrack.export.palette import colour
from avtrack.export.report import collected_warnings

_WIDTH, _HEIGHT, _MARGIN = 1200, 260, 45
_MAX_POINTS = 20_000  # in one chart
_GAP = 0.5  # seconds without a row, across which no line is drawn
_TRUE = 'stroke="var(--soft)" stroke-dasharray="4 4"'


def write_image_results(
    folder: Path,
    steps: Iterable[ImageTracks],
    title: str,
    truth: Truth | None = None,
    from_truth: bool = False,
) -> ImageScores | None:
    """Write an image-plane run's tracks.csv and report.html, and return its scores if there is truth.

    `truth` is in the same camera's pixels. `from_truth` says whether the tracks were started from it.
    """
    with replacing(folder / "tracks.csv") as path, collected_warnings() as warnings:
        with path.open("w", encoding="utf-8", newline="") as file:
            tracks = image_table(written(steps, file, from_truth))
        scores = None if truth is None else score_in_image(tracks, truth)
        figures = {"tracks": str(len(np.unique(tracks.ids)))} | (scores.texts() if scores else {})
        style = (files("avtrack.export.report") / "page.css").read_text(encoding="utf-8")
        parts = [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            f"<title>{html.escape(title)} · avtrack</title>",
            f'<link rel="icon" href="data:,"><style>{style}</style>',
            f'<header><h1>{html.escape(title)}</h1><dl id="scores">',
            *(
                f"<div><dt>{name.replace('_', ' ')}</dt><dd>{text}</dd></div>"
                for name, text in figures.items()
            ),
            "</dl></header><main>",
            *(f'<p class="card">Warning: {html.escape(warning)}</p>' for warning in warnings),
            *(_chart(tracks, truth, axis) for axis in (0, 1)),
            "</main></html>",
        ]
        with replacing(folder / "report.html") as page:
            page.write_text("\n".join(parts), encoding="utf-8", errors="replace")
    return scores


def _chart(tracks: TrackTable, truth: Truth | None, axis: int) -> str:
    """One coordinate of the mouths over time.

    This is not drawn with matplotlib, whose import alone would add over half a second to every run, and
    whose SVG would follow neither the page's dark theme nor its width.
    """
    ours = np.column_stack([tracks.times, tracks.positions[:, axis], tracks.ids])
    true = ours[:0]
    if truth is not None:
        true = np.column_stack([truth.times, truth.positions[:, axis], truth.ids])[truth.scored]
    rows = np.vstack([ours, true])
    if not len(rows):
        return '<p class="card">Nobody was tracked.</p>' if axis == 0 else ""
    low, span = rows[:, :2].min(axis=0), np.maximum(np.ptp(rows[:, :2], axis=0), 1)
    area = np.array([_WIDTH - 2 * _MARGIN, _HEIGHT - _MARGIN])
    shapes = []
    for table in (true, ours):
        for track, piece in _pieces(table, len(rows) // _MAX_POINTS + 1):
            points = " ".join(f"{x:.1f},{y:.1f}" for x, y in (piece - low) / span * area + (_MARGIN, 10))
            look = _TRUE if table is true else f'stroke="#{bytes(colour(track)).hex()}" stroke-width="2"'
            shapes.append(f'<polyline points="{points}" fill="none" {look}><title>{track}</title></polyline>')
    for share in np.linspace(0, 1, 5):
        (x, y), (time, pixel) = share * area + (_MARGIN, 14), low + share * span
        shapes.append(f'<text x="{x:.0f}" y="{_HEIGHT - 8}" text-anchor="middle">{time:.1f} s</text>')
        shapes.append(f'<text x="0" y="{y:.0f}">{pixel:.0f}</text>')
    heading = f"{'uv'[axis]} of each mouth, in pixels{'' if truth is None else '. Truth is dashed'}"
    return (
        f'<section class="card"><h2>{heading}</h2><svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" '
        f'fill="var(--soft)" font-size="12">{"".join(shapes)}</svg></section>'
    )


def _pieces(rows: NDArray, stride: int) -> Iterator[tuple[int, NDArray]]:
    """Each unbroken run of one id, from rows of time, value and id."""
    rows = rows[np.argsort(rows[:, 2], kind="stable")]
    breaks = np.flatnonzero((np.diff(rows[:, 2]) != 0) | (np.diff(rows[:, 0]) > _GAP)) + 1
    for piece in np.split(rows, breaks) if len(rows) else ():
        yield int(piece[0, 2]), piece[::stride, :2]
