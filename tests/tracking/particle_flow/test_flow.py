"""The two particle flows, and the PHD filter that they sit in, against Stone Soup."""

from datetime import datetime

import numpy as np
import pytest
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection, MissedDetection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.multihypothesis import MultipleHypothesis
from stonesoup.types.prediction import GaussianStatePrediction, ParticleStatePrediction
from stonesoup.updater.kalman import KalmanUpdater
from stonesoup.updater.particle import SMCPHDUpdater

import painted_people as painted
from avtrack.tracking.components.image_plane.filter import effective_sample_size
from avtrack.tracking.particle_flow.av_smc_phd import DETECTION_PROBABILITY
from avtrack.tracking.particle_flow.candidates import CANDIDATE_STD, CLUTTER
from avtrack.tracking.particle_flow.flow import LinearGaussianUpdate, migrate
from avtrack.tracking.particle_flow.flow_phd import ParticleFlowPhd
from avtrack.tracking.particle_flow.npf import nonzero_diffusion_flow
from avtrack.tracking.particle_flow.zpf import zero_diffusion_flow

ROOT = np.array([[9.0, 0, 0, 0], [3, 6, 0, 0], [8, 1, 12, 0], [-2, 7, 1, 10]])
UPDATE = LinearGaussianUpdate(
    np.array([100.0, 50, 5, -5]), ROOT @ ROOT.T, np.array([118.0, 41]), np.array([[9.0, 2], [2, 16]])
)
NOW = datetime(2020, 1, 1)


class Noiseless(LinearGaussian):
    """Stone Soup's PHD updater asks for noise to be added to the particles as it weighs them."""

    def logpdf(self, detection, particles, noise):
        return super().logpdf(detection, particles)


def flowed(method, steps=100):
    random = np.random.default_rng(0)
    prior = UPDATE.mean + random.standard_normal((40_000, 4)) @ ROOT.T
    return prior, *migrate(prior, UPDATE, method(UPDATE, steps), random)


def likelihood(states):
    errors = states[:, :2] - UPDATE.measurement
    return np.exp(-(errors @ np.linalg.inv(UPDATE.noise) * errors).sum(axis=1) / 2)


@pytest.mark.parametrize("steps", [100, 333])
@pytest.mark.parametrize("method", [zero_diffusion_flow, nonzero_diffusion_flow])
def test_a_flow_carries_the_prior_to_the_kalman_posterior(method, steps):
    model = LinearGaussian(ndim_state=4, mapping=(0, 1), noise_covar=UPDATE.noise)
    prior = GaussianStatePrediction(UPDATE.mean, UPDATE.covariance, timestamp=NOW)
    kalman = KalmanUpdater(model).update(SingleHypothesis(prior, Detection(UPDATE.measurement, NOW)))
    stds = np.sqrt(np.diag(kalman.covar))
    _, moved, _ = flowed(method, steps)
    assert np.abs((moved.mean(axis=0) - kalman.mean.ravel()) / stds).max() < 0.06
    assert np.abs((np.cov(moved.T) - kalman.covar) / np.outer(stds, stds)).max() < 0.04


@pytest.mark.parametrize("method", [zero_diffusion_flow, nonzero_diffusion_flow])
def test_a_flow_keeps_the_evidence_and_evens_out_the_weights(method):
    prior, moved, factors = flowed(method)
    plain, weights = likelihood(prior), factors * likelihood(moved)
    assert weights.mean() == pytest.approx(plain.mean(), rel=0.06)
    assert effective_sample_size(plain) < 0.1 * len(prior)
    assert effective_sample_size(weights) > 0.98 * len(prior)


@pytest.mark.parametrize("name", ["zpf", "npf"])
def test_the_mass_after_each_frame_is_stone_soup_s(name, monkeypatch):
    """Stone Soup gets the same particles and candidates, with two people, then one, then none in sight."""
    model = Noiseless(ndim_state=4, mapping=(0, 1), noise_covar=CANDIDATE_STD**2 * np.eye(2))
    updater = SMCPHDUpdater(
        model, prob_detect=DETECTION_PROBABILITY, clutter_intensity=CLUTTER / np.prod(painted.SIZE)
    )
    method, candidates, theirs, ours = ParticleFlowPhd, [], [], []

    def candidate(self, *arguments, original=method._candidate):
        candidates.append(original(self, *arguments))
        return candidates[-1]

    def measure(self, *arguments, original=method.measure):
        candidates.clear()
        result = original(self, *arguments)
        prior = ParticleStatePrediction(
            StateVectors(self.states.T), log_weight=np.log(self.weights), timestamp=NOW
        )
        found = [MissedDetection(timestamp=NOW), *(Detection(at, NOW) for at in candidates if at is not None)]
        hypotheses = MultipleHypothesis([SingleHypothesis(prior, detection) for detection in found])
        theirs.append(np.exp(updater.get_log_weights_per_hypothesis(hypotheses)).sum())
        return result

    def step(self, frame, people, original=method.step):
        estimates = original(self, frame, people)
        ours.extend([self.weights.sum()] if people else [])
        return estimates

    for function, attribute in ((candidate, "_candidate"), (measure, "measure"), (step, "step")):
        monkeypatch.setattr(method, attribute, function)
    paths = [painted.walk([3, y, 1.5], [3, y + 0.5, 1.5], 1) for y in (-1, 0.3)]
    stream = painted.events(paths, 1, lambda time, person: time > 0.5 + 0.3 * person, talking=False)
    painted.follow(painted.tracker_of(name), stream)
    assert ours == pytest.approx(theirs, rel=1e-6)
    assert {round(mass) for mass in ours} == {0, 1, 2}
