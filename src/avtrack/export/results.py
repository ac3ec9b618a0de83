"""What a tracking run leaves in its folder."""

from collections import deque
from collections.abc import Iterable
from pathlib import Path

from avtrack.evaluation import Scores, TrackTable, score
from avtrack.export.tracks_csv import written
from avtrack.files import replacing
from avtrack.rig.model import Rig
from avtrack.stamped import Tracks, Truth


def write_results(
    folder: Path, steps: Iterable[Tracks], rig: Rig, title: str, truth: Truth | None = None
) -> Scores | None:
    """Stream the steps into tracks.csv, and score them if there is truth."""
    with replacing(folder / "tracks.csv") as path, path.open("w", encoding="utf-8", newline="") as file:
        if truth is None:
            deque(written(steps, file), maxlen=0)
            return None
        return score(TrackTable.from_steps(written(steps, file)), truth)
