"""The methods, as their entry points in pyproject.toml name them."""

from dataclasses import replace
from functools import partial
from typing import Any

from avtrack.tracking.components.image_plane.lifecycle import FixedTemplateLifecycle
from avtrack.tracking.method import ImagePlanePlugin
from avtrack.tracking.particle_filter.av_pf import AvPf
from avtrack.tracking.particle_filter.av_pf_2d import AvPf2d
from avtrack.tracking.particle_filter.av_pf_2d_sns import AvPf2dSns
from avtrack.tracking.particle_filter.av_pf_3d import AvPf3d
from avtrack.tracking.particle_filter.av_pf_rand import AvPfRand
from avtrack.tracking.particle_filter.particles import PerTargetFilters
from avtrack.tracking.particle_filter.settings import ParticleSettings
from avtrack.tracking.particle_filter.v_pf import VPf
from avtrack.tracking.particle_filter.v_pf_2cam import VPf2Cam


def _plugin(kind: Any, **traits: Any) -> ImagePlanePlugin:
    adapted = ImagePlanePlugin(
        partial(PerTargetFilters, kind),
        settings=ParticleSettings,
        _defaults={"localizer.method": "sector"},
        **traits,
    )
    published = replace(
        adapted, lifecycle=FixedTemplateLifecycle, _defaults={"localizer.method": "sector-rings"}
    )
    return replace(adapted, _published=published)


V_PF = _plugin(VPf, uses_audio=False)
AV_PF = _plugin(AvPf)
AV_PF_2D = _plugin(AvPf2d)
AV_PF_2D_SNS = _plugin(AvPf2dSns)
AV_PF_1CAM_3D = _plugin(AvPf3d, spatial=True)
V_PF_2CAM = _plugin(VPf2Cam, cameras=2, spatial=True, uses_audio=False)
AV_PF_3D = _plugin(AvPf3d, cameras=2, spatial=True)
AV_PF_RAND = _plugin(AvPfRand, cameras=2, spatial=True)
