"""Izhar et al.'s equations against values worked by hand, with 1 / √(2π) = 0.39894."""

import itertools

import numpy as np
import pytest

from avtrack.core.types import VISUAL, Measurements
from avtrack.rig.file import parse_rig
from avtrack.rig.state import RigState
from avtrack.tracking.iphd.filter import IphdFilter
from avtrack.tracking.iphd.settings import IphdSettings

RIG = parse_rig("arrays:\n  - {name: mics, position: [0, 0, 0], ring: {count: 8, radius: 0.3}}\n", "rig")
HERE, THERE = [2, 0, 0], [0, 2, 0]
STILL = {"survival_probability": 1, "birth_intensity": 1e-9, "acceleration": 0.001}


def measured(sensor, points=(), scores=(), variance=1e-12):
    covariances = np.tile(variance * np.eye(3), (len(scores), 1, 1))
    return Measurements(0.0, sensor, np.reshape(points, (-1, 3)) * 1.0, covariances, np.array(scores, float))


def stepped(masses, *measurements, published=True, **settings):
    """The filter after one step from particles at rest. masses: their weight at HERE, and at THERE."""
    settings = IphdSettings(**STILL | settings, particles=5000)
    phd = IphdFilter(RigState(RIG), settings, np.random.default_rng(0), itertools.count(1), published)
    phd.particles = np.repeat([[*HERE, 0, 0, 0], [*THERE, 0, 0, 0]], 200, axis=0) * 1.0
    phd.weights = np.repeat(masses, 200) / 200
    for one in measurements:
        phd.update(one)
    phd.step(0.0)
    return phd


def masses_of(phd):
    here = phd.particles[:, 0] > 1
    return phd.weights[here].sum(), phd.weights[~here].sum()


both_forms = pytest.mark.parametrize("published", [True, False])


@both_forms
def test_eq_11_widens_the_likelihood_as_reliability_falls(published):
    # σ = 0.1 / 0.5, so 0.2 m away g = 0.39894 / 0.2 × exp(-0.5) = 1.20985, and P_D g w = 0.54443.
    # With κ = 1, eq. 8 gives 0.55 + 0.54443 / 1.54443.
    phd = stepped([1, 0], measured("mics", [2.2, 0, 0], [0.5]), published=published, audio_clutter=1)
    assert phd.weights.sum() == pytest.approx(0.90251, abs=2e-4)


@both_forms
def test_eq_10_gives_the_less_reliable_source_more_of_the_clutter(published):
    # κ = 2 × (0.2, 0.6) / 0.8 = (0.5, 1.5). g = 0.39894 / (0.125, 0.25), so P_D g w = (0.71810, 0.35905).
    # Eq. 8 gives 0.275 + (0.71810 / 1.21810, 0.35905 / 1.85905).
    sources = measured("mics", [HERE, THERE], [0.8, 0.4])
    phd = stepped([0.5, 0.5], sources, published=published, audio_clutter=2)
    assert masses_of(phd) == pytest.approx((0.86452, 0.46814), abs=1e-3)


@both_forms
def test_sound_corrects_first_whichever_arrives_first(published):
    # Sound: P_D g w = 0.45 × 3.9894 = 1.79524, so w = 0.55 + 1.79524 / 1.81524 = 1.53898. The cameras see
    # nobody, which leaves 0.3 of that. In the other order it would be 0.165 + 0.53857 / 0.55857 = 1.129.
    phd = stepped([1, 0], measured(VISUAL), measured("mics", HERE, [1]), published=published)
    assert phd.weights.sum() == pytest.approx(0.46169, abs=2e-4)


@both_forms
def test_eq_12_corrects_the_weights_that_sound_left(published):
    # Silence leaves 0.55. g = 0.39894 / 0.05, so P_D g w = 3.07185, and w = 0.165 + 3.07185 / 4.07185.
    phd = stepped(
        [1, 0], measured("mics"), measured(VISUAL, HERE, [1]), published=published, visual_clutter=1
    )
    assert phd.weights.sum() == pytest.approx(0.91941, abs=2e-4)


def test_survival_scales_the_mass_and_the_mass_sets_the_number_of_particles():
    phd = stepped([1, 0.5], survival_probability=0.98)
    assert phd.weights.sum() == pytest.approx(1.47)
    assert len(phd.weights) == 7497  # 1.47 × (5000 + 100)


@pytest.mark.parametrize(("published", "variance"), [(True, 0.005), (False, 0.045)])
def test_newborn_particles_have_the_papers_spread_only_as_published(published, variance):
    # The cameras all but never detect, so the births keep their weight ν and their spread.
    head, loose = (
        measured(VISUAL, HERE, [1], 0.04),
        {"visual_detection_probability": 0.01, "visual_clutter": 100},
    )
    phd = stepped([0, 0], head, published=published, birth_intensity=1, birth_particles=5000, **loose)
    assert phd.weights.sum() == pytest.approx(0.99, abs=0.002)
    assert phd.particles[:, :3].var(axis=0) == pytest.approx([variance] * 3, rel=0.1)
