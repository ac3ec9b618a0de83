"""Scores of tracks in one camera's pixels, by the measures of the papers that track there.

The tracks' and the truth's positions are pixels (rows, 2), and a truth row is scored while it is in view.
"""

import array
import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass

import numpy as np

from avtrack.core.types import ImageTracks, Truth
from avtrack.evaluation.labelling import lost_people, own_tracks
from avtrack.evaluation.matching import Instant, instants, match
from avtrack.evaluation.scores import ratio
from avtrack.evaluation.set_distances import omat, ospa_of_order
from avtrack.evaluation.table import TrackTable

ORDER, CUTOFF, LABEL_PENALTY = 2, 65.0, 25.0  # of Y. Liu et al.'s OSPA, in pixels
MATCH_PIXELS = 30.0  # Yılmaz's bound on a track that is not lost

_IN_PIXELS = ("labelled_ospa", "labelled_ospa_all_frames", "ospa", "omat", "error")


@dataclass(frozen=True)
class ImageScores:
    """The scores of tracks in one camera. Distances are in pixels, and an undefined score is NaN.

    Attributes:
        labelled_ospa: The mean OSPA, with a penalty for a wrong id.
        labelled_ospa_all_frames: The same with the empty frames too, which count as 0.
        ospa: The mean OSPA without that penalty.
        omat: The mean optimal mass transfer distance, over frames with both a person and a track.
        error: The mean distance of the one-to-one pairs, however far apart they are.
        mota: CLEAR MOT's accuracy. It and the next three count matches within 30 px.
        recall: The share of the true positions that are matched.
        precision: The share of the tracks' positions that are matched.
        switches: How often a person's matched id changes.
        lost: The number of people who were lost, by Yılmaz's rule.
        people: The number of people.
        frames: The number of frames with a person in view or a track, over which the means are taken.
    """

    labelled_ospa: float
    labelled_ospa_all_frames: float
    ospa: float
    omat: float
    error: float
    mota: float
    recall: float
    precision: float
    switches: int
    lost: int
    people: int
    frames: int

    def texts(self) -> dict[str, str]:
        """Each score by name, formatted for display with its unit."""

        def text(name: str, value: float) -> str:
            if isinstance(value, int):
                return str(value)
            return (
                "undefined"
                if math.isnan(value)
                else f"{value:.2f} px"
                if name in _IN_PIXELS
                else f"{value:.3f}"
            )

        return {name: text(name, value) for name, value in asdict(self).items()}


def image_table(steps: Iterable[ImageTracks]) -> TrackTable:
    """Collect an image-plane tracker's steps into a table whose positions are pixels (rows, 2)."""
    values = array.array("d")
    for step in steps:
        values.frombytes(np.column_stack([np.full(len(step), step.time), step.ids, step.points]).tobytes())
    rows = np.frombuffer(values).reshape(-1, 4)
    return TrackTable.from_columns(rows[:, 0], rows[:, 1].astype(int), rows[:, 2:], None)


def score_in_image(tracks: TrackTable, truth: Truth) -> ImageScores:
    """Score tracks against truth. The positions of both are pixels (rows, 2) of the same camera."""
    labelled_frames = list(instants(tracks, truth))
    moments = [moment for moment in labelled_frames if max(moment.distances.shape)]
    own = own_tracks(moments, tracks, truth, CUTOFF)
    labelled, plain, transport, errors = 0.0, 0.0, [], []
    for moment in moments:
        distances = moment.distances
        expected = np.array([own.get(person, np.nan) for person in truth.ids[moment.people].tolist()])
        mislabelled = expected[:, None] != tracks.ids[moment.tracks]
        penalised = (distances**ORDER + mislabelled * LABEL_PENALTY**ORDER) ** (1 / ORDER)
        labelled += ospa_of_order(penalised, CUTOFF, ORDER)
        plain += ospa_of_order(distances, CUTOFF, ORDER)
        if distances.size:
            transport.append(omat(distances, ORDER))
            errors += distances[match(distances, np.isfinite(distances))].tolist()
    matches, switches = _matches_and_switches(moments, tracks, truth)
    in_view, reported = int(truth.scored.sum()), sum(len(moment.tracks) for moment in moments)
    return ImageScores(
        labelled_ospa=ratio(labelled, len(moments)),
        labelled_ospa_all_frames=ratio(labelled, len(labelled_frames)),
        ospa=ratio(plain, len(moments)),
        omat=ratio(sum(transport), len(transport)),
        error=ratio(sum(errors), len(errors)),
        mota=1 - ratio(in_view - matches + reported - matches + switches, in_view),
        recall=ratio(matches, in_view),
        precision=ratio(matches, reported),
        switches=switches,
        lost=len(lost_people(moments, tracks, truth, MATCH_PIXELS)),
        people=len(np.unique(truth.ids[truth.scored])),
        frames=len(moments),
    )


def _matches_and_switches(moments: list[Instant], tracks: TrackTable, truth: Truth) -> tuple[int, int]:
    """As CLEAR MOT counts them: a pair stays a pair for as long as it is near enough."""
    matches = switches = 0
    last: dict[int, int] = {}
    for moment in moments:
        people, ids = truth.ids[moment.people].tolist(), tracks.ids[moment.tracks].tolist()
        kept = np.array([[last.get(person) == track for track in ids] for person in people], bool)
        costs = moment.distances + ~kept.reshape(moment.distances.shape) * MATCH_PIXELS * len(people)
        for row, column in zip(*match(costs, moment.distances <= MATCH_PIXELS), strict=True):
            matches += 1
            switches += last.get(people[row], ids[column]) != ids[column]
            last[people[row]] = ids[column]
    return matches, switches
