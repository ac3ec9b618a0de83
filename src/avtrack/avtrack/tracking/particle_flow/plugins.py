"""The methods, as their entry points in pyproject.toml name them."""

from dataclasses import replace
from functools import partial
from typing import Any

from avtrack.tracking.method import ImagePlanePlugin
from avtrack.tracking.particle_flow.av_smc_phd import AvSmcPhd
from avtrack.tracking.particle_flow.flow import FlowEquation
from avtrack.tracking.particle_flow.flow_phd import ParticleFlowPhd
from avtrack.tracking.particle_flow.npf import nonzero_diffusion_flow
from avtrack.tracking.particle_flow.published import PublishedFlowPhd, PublishedSmcPhd
from avtrack.tracking.particle_flow.references import References
from avtrack.tracking.particle_flow.settings import SmcPhdSettings
from avtrack.tracking.particle_flow.visual import detected_faces, histogram_peaks
from avtrack.tracking.particle_flow.zpf import zero_diffusion_flow

_SECTOR = {"localizer.method": "sector"}


def _both_forms(adapted: Any, published: Any) -> ImagePlanePlugin:
    plugin = ImagePlanePlugin(adapted, settings=SmcPhdSettings, _defaults=_SECTOR)
    return replace(
        plugin, _published=replace(plugin, build=published, needs_audio=True, lifecycle=References)
    )


def _on_colour(flow: FlowEquation | None) -> ImagePlanePlugin:
    return _both_forms(
        partial(ParticleFlowPhd, flow=flow), partial(PublishedFlowPhd, visual=histogram_peaks, flow=flow)
    )


def _on_faces(flow: FlowEquation | None) -> ImagePlanePlugin:
    return ImagePlanePlugin(
        partial(PublishedFlowPhd, visual=detected_faces, flow=flow),
        needs_heads=True,
        needs_audio=True,
        lifecycle=References,
        settings=SmcPhdSettings,
        _defaults=_SECTOR | {"detector.name": "face"},
    )


AV_SMC_PHD = _both_forms(AvSmcPhd, PublishedSmcPhd)
SMC_CANDIDATES = _on_colour(None)
ZPF = _on_colour(zero_diffusion_flow)
NPF = _on_colour(nonzero_diffusion_flow)
AFSMC = _on_faces(None)
AFZPF = _on_faces(zero_diffusion_flow)
AFNPF = _on_faces(nonzero_diffusion_flow)
