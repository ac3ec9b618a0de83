import math

import motmetrics
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import wasserstein_distance

from avtrack.core.types import Truth
from avtrack.evaluation import TrackTable
from avtrack.evaluation.image_plane import score_in_image
from avtrack.evaluation.set_distances import omat


def scored(tracks, people, out_of_view=()):
    """Rows of time, id, u, v."""
    ours, true = np.array(tracks, float).reshape(-1, 4), np.array(sorted([*people, *out_of_view]), float)
    in_view = np.array([row not in out_of_view for row in sorted([*people, *out_of_view])])
    table = TrackTable.from_columns(ours[:, 0], ours[:, 1].astype(int), ours[:, 2:], None)
    return score_in_image(table, Truth(true[:, 0], true[:, 1].astype(int), true[:, 2:], in_view))


def test_a_missed_person_costs_the_cut_off():
    scores = scored([(0, 9, 3, 4)], [(0, 1, 0, 0), (0, 2, 200, 0)])
    assert scores.labelled_ospa == scores.ospa == pytest.approx(math.sqrt((5**2 + 65**2) / 2))
    assert (scores.error, scores.recall, scores.precision, scores.mota) == (5, 0.5, 1, 0.5)
    assert scores.omat == pytest.approx(math.sqrt((5**2 + 197**2 + 4**2) / 2))


def test_only_the_shorter_side_of_a_swap_pays_the_label_penalty():
    people = [(time, person, 100 * person, 0) for time in range(4) for person in (1, 2)]
    tracks = [(time, 7 + (person + (time == 3)) % 2, u, v) for time, person, u, v in people]
    scores = scored(tracks, people)
    assert (scores.ospa, scores.labelled_ospa, scores.switches) == (0, 25 / 4, 2)


def test_empty_frames_count_only_in_the_mean_over_all_frames():
    away = [(time, 1, math.nan, math.nan) for time in (1, 2, 3)]
    scores = scored([(0, 1, 6, 8), (1, 1, 6, 8)], [(0, 1, 0, 0)], away)
    assert (scores.frames, scores.labelled_ospa, scores.labelled_ospa_all_frames) == (2, 75 / 2, 75 / 4)


def test_no_tracks_score_the_cut_off():
    scores = scored([], [(0, 1, 0, 0)])
    assert (scores.labelled_ospa, scores.mota) == (65, 0)
    assert math.isnan(scores.omat)


@pytest.mark.parametrize(("seconds", "off", "lost"), [(4.9, 31, 0), (5.1, 31, 1), (5.1, 29, 0)])
def test_a_track_is_lost_after_five_seconds_over_thirty_pixels_off(seconds, off, lost):
    times = np.arange(200) / 25
    tracks = [(time, 1, off * (1 <= time < 1 + seconds), 0) for time in times]
    assert scored(tracks, [(time, 1, 0, 0) for time in times]).lost == lost


@pytest.mark.parametrize("sizes", [(3, 3), (2, 5), (13, 11)])
def test_omat_on_a_line_is_scipy_s_wasserstein_distance(sizes):
    first, second = (np.random.default_rng(size).normal(size, 5, (size, 1)) for size in sizes)
    assert omat(cdist(first, second + 1), 1) == pytest.approx(
        wasserstein_distance(first[:, 0], second[:, 0] + 1)
    )


def test_mota_is_motmetrics_s():
    random, accumulator = np.random.default_rng(0), motmetrics.MOTAccumulator(auto_id=True)
    people, tracks = [], []
    for time in range(60):
        true = np.array([[4.0 * time, 0], [240 - 4.0 * time, 10]])
        ids = np.flatnonzero(random.random(2) < 0.9)
        found, labels = true[ids] + random.normal(0, 12, (len(ids), 2)), ids + 2 * (time // 25)
        distances = cdist(true, found)
        accumulator.update([1, 2], labels, np.where(distances <= 30, distances, np.nan))
        people += [(time, person + 1, *point) for person, point in enumerate(true)]
        tracks += [(time, label, *point) for label, point in zip(labels, found, strict=True)]
    expected = motmetrics.metrics.create().compute(accumulator, metrics=["mota"], return_dataframe=False)
    assert scored(tracks, people).mota == pytest.approx(expected["mota"])
