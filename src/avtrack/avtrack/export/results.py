"""What a tracking run leaves in its folder."""

from collections import deque
from collections.abc import Iterable, Mapping
from pathlib import Path

from avtrack.audio.localization.space import aperture
from avtrack.core.errors import log
from avtrack.core.files import replacing
from avtrack.core.types import VISUAL, Tracks, Truth
from avtrack.evaluation import Scores, TrackTable, score
from avtrack.export.report import Timeline, Voice, collected_warnings, write_report
from avtrack.export.tracks_csv import written
from avtrack.rig.model import Rig

_MIN_APERTURE = 0.5  # m, for an array to tell range across a room


def _gives_only_directions(rig: Rig) -> bool:
    return not rig.cameras and len(rig.arrays) == 1 and aperture(rig.arrays[0].microphones) < _MIN_APERTURE


def write_results(
    folder: Path,
    steps: Iterable[Tracks],
    rig: Rig,
    title: str,
    truth: Truth | None = None,
    *,
    warnings: Mapping[str, int] | None = None,
    voices: Mapping[int, Voice] | None = None,
) -> Scores | None:
    """Stream the steps into tracks.csv and report.html, and score them if there is truth.

    `warnings` and `voices` are read only after the last step, so they may be filled in on the way.

    Args:
        folder: Where the two files are written.
        steps: The tracker's steps, which are read once.
        rig: The rig that the report draws.
        title: The report's heading.
        truth: The true positions, if there are any.
        warnings: Counts from `collected_warnings`, in place of those logged while the steps are read.
        voices: The voices that the report plays, by track id.
    """
    timeline, scores = Timeline([*(sensor.name for sensor in rig.sensors), VISUAL]), None
    with replacing(folder / "tracks.csv") as path, collected_warnings() as logged:
        with path.open("w", encoding="utf-8", newline="") as file:
            passing = timeline.noted(written(steps, file))
            if truth is None:
                deque(passing, maxlen=0)
            else:
                scores = score(TrackTable.from_steps(passing), truth)
                if _gives_only_directions(rig):
                    log.warning(
                        "One small array gives directions but no range, and the scores count only tracks "
                        "within 0.3 m of the truth. They therefore say little about this run."
                    )
        warnings = logged if warnings is None else warnings
        write_report(folder / "report.html", timeline, rig, title, truth, scores, warnings, voices)
    return scores
