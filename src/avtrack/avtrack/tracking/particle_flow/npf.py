"""npf: the SMC-PHD filter with the non-zero-diffusion particle flow (Y. Liu et al., eqs. 11 and 12)."""

import numpy as np

from avtrack.tracking.particle_flow.flow import Flow, LinearGaussianUpdate
from avtrack.tracking.particle_flow.flow_phd import ParticleFlowPhd


class Npf(ParticleFlowPhd):
    @staticmethod
    def flow(problem: LinearGaussianUpdate, steps: int) -> Flow:
        """f = −[∇² log ψ]⁻¹ ∇ log h, where ∇² log ψ = −P⁻¹ − λ Hᵀ R⁻¹ H and ∇ log h = Hᵀ R⁻¹ (z − H x).

        The drift alone ends narrower than the posterior. The diffusion that makes up for it is
        Q = [∇² log ψ]⁻¹ Hᵀ R⁻¹ H [∇² log ψ]⁻¹. With λ at the end of each step, the steps are exact.
        """
        pseudo_time = ((np.arange(steps) + 1) / steps)[:, None, None]
        weighing = problem.observation.T @ np.linalg.inv(problem.noise)
        information = weighing @ problem.observation
        spreads = np.linalg.inv(np.linalg.inv(problem.covariance) + pseudo_time * information)
        slopes = -spreads @ information
        return Flow(slopes, spreads @ (weighing @ problem.measurement), -slopes @ spreads)
