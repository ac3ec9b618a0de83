"""The zero-diffusion particle flow (Y. Liu et al., eqs. 7 to 10)."""

import numpy as np

from avtrack.tracking.particle_flow.flow import Flow, LinearGaussianUpdate


def zero_diffusion_flow(update: LinearGaussianUpdate, steps: int) -> Flow:
    """A = −½ C (λ H P Hᵀ + R)⁻¹ H and b = (I + 2λA) [(I + λA) C R⁻¹ z + A m̄], where C = P Hᵀ."""
    pseudo_time = ((np.arange(steps) + 0.5) / steps)[:, None, None]
    observation, identity = update.observation, np.eye(len(update.mean))
    cross = update.covariance @ observation.T
    slopes = -0.5 * cross @ np.linalg.inv(pseudo_time * (observation @ cross) + update.noise) @ observation
    pull = cross @ np.linalg.solve(update.noise, update.measurement)
    inner = (identity + pseudo_time * slopes) @ pull + slopes @ update.mean
    return Flow(slopes, ((identity + 2 * pseudo_time * slopes) @ inner[..., None])[..., 0])
