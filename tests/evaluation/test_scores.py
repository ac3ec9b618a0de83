import json
import math

import numpy as np
import pytest

from avtrack.evaluation import TrackTable, score
from avtrack.evaluation.clear_mot import clear_mot
from avtrack.evaluation.figures import all_figures, as_json, as_text
from avtrack.evaluation.spherical import spherical_scores
from track_builders import step_of, table_of, truth_of


def test_a_track_matches_within_thirty_centimetres():
    truth = truth_of([(time, 1, 0, 0, 0) for time in range(4)])
    scores = score(table_of([(0, 7, 0.1, 0, 0), (1, 7, 0, 0, 0.29), (2, 7, 0, 0.31, 0)]), truth)
    assert (scores.recall, scores.precision, scores.error) == pytest.approx((2 / 4, 2 / 3, 0.195))


@pytest.mark.parametrize("epoch", [0, 1.8e9])
@pytest.mark.parametrize(("late", "recall"), [(0.021, 1), (-0.021, 1), (0.022, 0), (-0.022, 0)])
def test_a_step_counts_within_twenty_one_milliseconds(epoch, late, recall):
    assert (
        score(table_of([(epoch + 1 + late, 1, 0, 0, 0)]), truth_of([(epoch + 1, 1, 0, 0, 0)])).recall
        == recall
    )


def test_only_the_nearest_step_counts():
    tracks = table_of([(0.985, 1, 0, 0, 0), (1.005, 1, 0.2, 0, 0), (1.02, 1, 5, 0, 0)])
    scores = score(tracks, truth_of([(1, 1, 0, 0, 0)]))
    assert (scores.precision, scores.error) == pytest.approx((1, 0.2))


def test_matching_is_one_to_one_and_not_greedy():
    truth = truth_of([(0, 1, 0, 0, 0), (0, 2, 0.3, 0, 0)])
    scores = score(table_of([(0, 1, 0.05, 0, 0), (0, 2, -0.25, 0, 0), (0, 3, -0.28, 0, 0)]), truth)
    assert (scores.matches, scores.false_tracks, scores.error) == pytest.approx((2, 1, 0.25))


def test_an_unmatched_track_near_an_unscored_row_is_ignored():
    truth = truth_of([(0, 1, 0, 0, 0), (0, 2, 0.5, 0, 0)], unscored=[2])
    scores = score(table_of([(0, 1, 0, 0, 0), (0, 2, 1.45, 0, 0), (0, 3, 1.55, 0, 0)]), truth)
    assert (scores.recall, scores.precision) == (1, 0.5)


def test_a_switch_is_another_id_than_at_the_last_match_even_after_a_gap():
    truth = truth_of([(time, 1, 0, 0, 0) for time in range(7)])
    ids = {0: 4, 2: 4, 4: 5, 5: 5, 6: 4}
    assert score(table_of([(time, track, 0, 0, 0) for time, track in ids.items()]), truth).switches == 2


def test_speaking_is_judged_on_matches_only():
    truth = truth_of([(time, 1, 0, 0, 0) for time in range(4)], speaking=[1, 1, 0, 1])
    tracks = table_of(
        [(0, 1, 0, 0, 0), (1, 1, 0, 0, 0), (2, 1, 0, 0, 0), (3, 1, 9, 0, 0)], [0.6, 0.4, 0.1, 1]
    )
    assert score(tracks, truth).speaking == pytest.approx(2 / 3)


def test_ospa_charges_the_cut_off_for_each_missing_or_distant_track():
    truth = truth_of([(0, 1, 0, 0, 0), (0, 2, 5, 0, 0), (0, 3, 10, 0, 0), (1, 1, 0, 0, 0)])
    tracks = table_of([(0, 1, 0.4, 0, 0), (0, 2, 5, 3, 0), (1, 1, 0.1, 0, 0)])
    assert score(tracks, truth).ospa == pytest.approx(((0.4 + 1 + 1) / 3 + 0.1) / 2)


@pytest.mark.parametrize(
    ("azimuth", "elevation", "radius", "hit"),
    [(4.9, 9.9, 0.69, 1), (-4.9, -9.9, -0.69, 1), (5.1, 0, 0, 0), (0, 10.1, 0, 0), (0, 0, 0.71, 0)],
)
def test_the_spherical_tolerance_is_the_papers_also_across_180_degrees(azimuth, elevation, radius, hit):
    around, up = np.radians([180 + azimuth, elevation])
    point = (3 + radius) * np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
    figures = spherical_scores(table_of([(0, 1, *point)]), truth_of([(0, 1, -3, 0, 0)]))
    assert figures == {"spherical_recall": hit, "spherical_precision": hit}


def test_clear_mot_and_idf1_of_a_path_that_changes_id():
    truth = truth_of([(t, person, 5 * person, 0, 0) for t in range(10) for person in (1, 2)], unscored=[2])
    followed = [(time, 1 if time < 6 else 2, 5.1, 0, 0) for time in range(10) if time != 6]
    figures = clear_mot(table_of([*followed, (3, 8, 10, 0, 0), (3, 9, -4, 0, 0)]), truth)
    # One miss, one false track and one switch in ten rows. Id 1 has six rows of the ten on each side.
    assert figures == pytest.approx({"mota": 0.7, "motp": 0.1, "idf1": 0.6, "fragmentations": 1})


@pytest.mark.parametrize("truth", [[], [(0, 1, 0, 0, 0)]])
def test_undefined_figures_are_null_in_json_and_a_word_in_text(truth):
    figures = all_figures(TrackTable.from_steps([step_of(0, {})]), truth_of(truth))
    parsed = json.loads(as_json(figures), parse_constant=pytest.fail)
    assert (parsed["precision"], parsed["error"], parsed["switches"]) == (None, None, 0)
    assert parsed["recall"] == (0 if truth else None)
    assert math.isnan(figures["speaking"])
    assert "undefined" in as_text(figures)
