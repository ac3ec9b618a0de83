import math

import numpy as np
import pytest

from avtrack.evaluation import score
from avtrack.evaluation.comparison import Run, mean, spread
from avtrack.evaluation.outliers import outlier_rate, pair_error
from avtrack.evaluation.projection import projected
from avtrack.rig.approximate import looking_at, pinhole
from track_builders import table_of, truth_of


def test_outlier_rate_counts_stray_tracks_for_each_frame_not_for_each_person():
    truth = truth_of([(time, person, 2 * person, 0, 0) for time in range(4) for person in (1, 2)])
    tracks = table_of([(0, 1, 2, 0, 0), (0, 2, 4, 0.5, 0), (1, 3, 9, 0, 0), (1, 1, 2.1, 0, 0)])
    assert outlier_rate(score(tracks, truth), truth) == 2 / 4


def test_pair_error_has_no_gate_but_spares_an_unscored_persons_track():
    truth = truth_of([(0, 1, 0, 0, 0), (1, 1, 0, 0, 0), (2, 1, 0, 0, 0), (2, 2, 5, 0, 0)], unscored=[2])
    tracks = table_of([(0, 1, 0.1, 0, 0), (1, 1, 1.5, 0, 0), (2, 2, 5, 0, 0)])
    assert pair_error(tracks, truth) == pytest.approx(0.8)


def test_projection_follows_a_moving_camera_and_drops_what_it_cannot_see():
    lens = pinhole(321, 241, np.pi / 2)
    frames = [(y, lens, looking_at(np.array([0, y, 0.0]), np.array([1, y, 0.0]))) for y in (0.0, 1.0)]
    tracks = table_of([(0.01, 1, 2, 0, 0), (0.01, 2, -2, 0, 0), (0.99, 1, 2, 0, 0), (0.99, 3, 2, 9, 0)])
    seen = projected(tracks, frames)
    assert seen.ids.tolist() == [1, 1]
    assert seen.positions == pytest.approx(np.array([[160, 120], [160 + 160.5 / 2, 120]]))


def test_spread_is_over_seeds_and_not_over_cameras():
    values = {("a", 0): 10, ("b", 0): 30, ("a", 1): 12, ("b", 1): 32}
    runs = [Run("in", "zpf", (view,), view, seed, {"ospa": value}) for (view, seed), value in values.items()]
    assert (mean(runs, "ospa"), spread(runs, "ospa")) == pytest.approx((21, math.sqrt(2)))
    assert math.isnan(spread(runs[:2], "ospa"))
