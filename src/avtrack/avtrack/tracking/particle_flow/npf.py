"""The non-zero-diffusion particle flow (Y. Liu et al., eqs. 11 and 12)."""

import numpy as np

from avtrack.tracking.particle_flow.flow import Flow, LinearGaussianUpdate


def nonzero_diffusion_flow(update: LinearGaussianUpdate, steps: int) -> Flow:
    """f = −[∇² log ψ]⁻¹ ∇ log h, where ∇² log ψ = −P⁻¹ − λ Hᵀ R⁻¹ H and ∇ log h = Hᵀ R⁻¹ (z − H x).

    The drift alone ends narrower than the posterior. The diffusion that makes up for it is
    Q = [∇² log ψ]⁻¹ Hᵀ R⁻¹ H [∇² log ψ]⁻¹. With λ at the end of each step, the steps are exact.
    """
    pseudo_time = ((np.arange(steps) + 1) / steps)[:, None, None]
    weighing = update.observation.T @ np.linalg.inv(update.noise)
    information = weighing @ update.observation
    spreads = np.linalg.inv(np.linalg.inv(update.covariance) + pseudo_time * information)
    slopes = -spreads @ information
    return Flow(slopes, spreads @ (weighing @ update.measurement), -slopes @ spreads)
