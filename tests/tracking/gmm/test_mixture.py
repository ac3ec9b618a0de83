import numpy as np
import pytest
from scipy.stats import multivariate_normal

import painted_people as painted
from avtrack.tracking.gmm import filter as gmm
from avtrack.tracking.gmm.mixture import Mixture, interpolate, product, reduce, unscented

KNOWN = Mixture(
    np.array([0.65, 0.35]),
    np.array([[-3.0, 0], [4, 2]]),
    np.array([[[2, 0.8], [0.8, 1]], [[1, 0], [0, 2.0]]]),
)
GRID = np.mgrid[-12:12:0.2, -12:12:0.2].reshape(2, -1).T


def known(points):
    parts = zip(KNOWN.weights, KNOWN.means, KNOWN.covariances, strict=True)
    return sum(weight * multivariate_normal(mean, spread).pdf(points) for weight, mean, spread in parts)


def total_variation(first, second):
    return np.abs(first / first.sum() - second / second.sum()).sum() / 2


def broad():
    return Mixture(np.ones(1), np.array([[0.0, 1]]), np.array([[[16.0, 0], [0, 6]]]))


def test_a_few_kernels_fit_a_known_density_from_its_samples():
    points = broad().sample(300, np.random.default_rng(0))
    fitted = interpolate(points, known(points))
    assert total_variation(fitted.density(GRID), known(GRID)) < 0.05
    assert fitted.weights.sum() == pytest.approx(1, abs=0.05)
    assert len(fitted.weights) < len(points) / 2


def test_the_product_is_the_product_at_every_point():
    expected = known(GRID) * multivariate_normal([0, 1], [16, 6]).pdf(GRID)
    assert product(KNOWN, broad()).density(GRID) == pytest.approx(expected / expected.sum() / 0.04, abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_a_whole_update_finds_both_modes_of_a_known_posterior(seed):
    points = broad().sample(300, np.random.default_rng(seed))
    posterior = reduce(product(broad(), interpolate(points, known(points))), 5, 300)
    assert len(posterior.weights) == 2
    assert total_variation(posterior.density(GRID), known(GRID) * broad().density(GRID)) < 0.06


def test_the_shortest_message_for_one_gaussian_has_one_component():
    points = np.random.default_rng(0).multivariate_normal([1, 2], [[4, 1], [1, 2]], 200)
    reduced = reduce(Mixture(np.full(200, 1 / 200), points, np.tile(0.5 * np.eye(2), (200, 1, 1))), 4, 200)
    assert reduced.means == pytest.approx(points.mean(axis=0)[None])
    assert reduced.covariances[0] == pytest.approx(np.cov(points.T, bias=True) + 0.5 * np.eye(2))


@pytest.mark.parametrize("modes", [1, 2, 5])
def test_with_no_cap_the_message_length_finds_the_number_of_modes(modes):
    centres = np.repeat(20.0 * np.arange(modes), 12)[:, None] * [1, 0]
    points = centres + np.random.default_rng(0).normal(size=centres.shape)
    mixture = Mixture(np.full(len(points), 1 / len(points)), points, np.tile(np.eye(2), (len(points), 1, 1)))
    assert len(reduce(mixture, None, 60).weights) == modes


@pytest.mark.parametrize(("form", "allowed"), [("published", {5}), ("adapted", {1, 2, 3})])
def test_only_the_adapted_form_caps_the_posterior(form, allowed, monkeypatch):
    """Whatever the frame, the product of prior and likelihood is made to have five modes."""
    five = Mixture(
        np.full(5, 0.2), 180 + 20.0 * np.outer(np.arange(5), [1, 0]), np.tile(np.eye(2), (5, 1, 1))
    )
    sizes = []
    monkeypatch.setattr(gmm, "product", lambda prior, _: sizes.append(len(prior.weights)) or five)
    stream = painted.events([lambda time: np.array([3, 0, 1.5])], 0.2, cameras=["front"])
    painted.follow(painted.tracker_of("gmm", {"tracker.form": form}), stream)
    assert sizes[-1] in allowed


def test_sigma_points_give_the_exact_moments_of_a_square():
    prior = Mixture(np.ones(1), np.array([[3.0, 1]]), np.array([np.diag([0.5, 2])]))
    moved = unscented(prior, lambda points: points ** [2, 1], 0.1 * np.eye(2))
    assert moved.means[0] == pytest.approx([3**2 + 0.5, 1])
    assert np.diag(moved.covariances[0]) == pytest.approx([4 * 3**2 * 0.5 + 2 * 0.5**2 + 0.1, 2.1])
