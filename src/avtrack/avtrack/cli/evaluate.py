"""avtrack evaluate: tracks and truth in, scores out."""

import argparse
from pathlib import Path

from avtrack.cli import image_methods
from avtrack.core.errors import InputError, log
from avtrack.core.types import Truth
from avtrack.evaluation.figures import all_figures, as_json, as_text
from avtrack.export.image_tracks_csv import holds_pixels
from avtrack.export.tracks_csv import read_tracks
from avtrack.recordings.inputs import open_recording
from avtrack.recordings.truth import read_truth


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("tracks", type=Path, help="a tracks.csv, or the folder that holds it")
    parser.add_argument("truth", type=Path, help="a CSV file, or an input that carries truth")
    parser.add_argument("--camera", metavar="NAME", help="the camera of tracks in pixels")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    path = arguments.tracks / "tracks.csv" if arguments.tracks.is_dir() else arguments.tracks
    if arguments.camera or holds_pixels(path):
        image_methods.evaluate(path, arguments.truth, arguments.camera, arguments.json)
        return
    tracks, truth = read_tracks(path), _truth(arguments.truth)
    if len(tracks.times) and len(truth.times):
        (first, last), (start, end) = tracks.times[[0, -1]], truth.times[[0, -1]]
        if last < start or end < first:
            log.warning(
                "%s runs from %.2f to %.2f s, but the truth from %.2f to %.2f s. Check their clocks.",
                *(path, first, last, start, end),
            )
    figures = all_figures(tracks, truth)
    print(as_json(figures) if arguments.json else as_text(figures))


def _truth(path: Path) -> Truth:
    if (path / "truth.csv").is_file():
        return read_truth(path / "truth.csv")
    if path.suffix.lower() in (".csv", ".tsv", ".txt"):
        return read_truth(path)
    truth = open_recording(path).truth()
    if truth is None:
        raise InputError(f"{path}: carries no truth. Give a CSV file with time,id,x,y,z.")
    return truth
