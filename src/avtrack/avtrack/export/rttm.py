"""speech.rttm: who spoke when, in NIST's format."""

from collections.abc import Iterable
from pathlib import Path


def write_rttm(path: Path, turns: Iterable[tuple[int, float, float]], recording: str) -> None:
    """Write who spoke when, as RTTM.

    Args:
        path: The file to write.
        turns: The track's id, the start and the end of each turn, in seconds.
        recording: The audio's file name, without its suffix or any space.
    """
    with path.open("w", encoding="utf-8", newline="") as file:
        for track, start, end in sorted(turns, key=lambda turn: (turn[1], turn[0])):
            file.write(f"SPEAKER {recording} 1 {start:.3f} {end - start:.3f} <NA> <NA> {track} <NA> <NA>\n")
