"""The image-plane tracking methods, by name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from avtrack.core.settings import Settings
from avtrack.tracking.components.image_plane.filter import ImageFilter
from avtrack.tracking.components.image_plane.lifecycle import ImageSettings
from avtrack.tracking.gmm.filter import Gmm, GmmSettings
from avtrack.tracking.particle_filter.av_pf import AvPf
from avtrack.tracking.particle_filter.av_pf_2d import AvPf2d
from avtrack.tracking.particle_filter.av_pf_2d_sns import AvPf2dSns
from avtrack.tracking.particle_filter.av_pf_3d import AvPf3d
from avtrack.tracking.particle_filter.av_pf_rand import AvPfRand
from avtrack.tracking.particle_filter.particles import ParticleSettings, PerTargetFilters
from avtrack.tracking.particle_filter.v_pf import VPf
from avtrack.tracking.particle_filter.v_pf_2cam import VPf2Cam
from avtrack.tracking.particle_flow.av_smc_phd import AvSmcPhd, SmcPhdSettings
from avtrack.tracking.particle_flow.npf import Npf
from avtrack.tracking.particle_flow.zpf import Zpf


@dataclass(frozen=True)
class ImageMethod:
    """settings: with a field `histogram`. build takes them and a random generator.

    spatial: its tracks are in the rig's frame, not in pixels. hears: it uses sound.
    needs_heads: the detector's heads are part of its likelihood.
    finder: the localizer's method, unless the user names one; empty for the localizer's own default.
    """

    settings: type[Settings]
    build: Callable[[Any, np.random.Generator], ImageFilter]
    cameras: int = 1
    spatial: bool = False
    hears: bool = True
    needs_heads: bool = False
    finder: str = "sector"


IMAGE_METHODS = {
    "av-smc-phd": ImageMethod(SmcPhdSettings, AvSmcPhd),
    "zpf": ImageMethod(SmcPhdSettings, Zpf),
    "npf": ImageMethod(SmcPhdSettings, Npf),
    "gmm": ImageMethod(GmmSettings, Gmm, needs_heads=True, finder=""),
    "v-pf": ImageMethod(ParticleSettings, partial(PerTargetFilters, VPf), hears=False),
    "av-pf": ImageMethod(ParticleSettings, partial(PerTargetFilters, AvPf)),
    "av-pf-2d": ImageMethod(ParticleSettings, partial(PerTargetFilters, AvPf2d)),
    "av-pf-2d-sns": ImageMethod(ParticleSettings, partial(PerTargetFilters, AvPf2dSns)),
    "av-pf-1cam-3d": ImageMethod(ParticleSettings, partial(PerTargetFilters, AvPf3d), spatial=True),
    "v-pf-2cam": ImageMethod(
        ParticleSettings, partial(PerTargetFilters, VPf2Cam), cameras=2, spatial=True, hears=False
    ),
    "av-pf-3d": ImageMethod(ParticleSettings, partial(PerTargetFilters, AvPf3d), cameras=2, spatial=True),
    "av-pf-rand": ImageMethod(ParticleSettings, partial(PerTargetFilters, AvPfRand), cameras=2, spatial=True),
}

IMAGE_SECTIONS: tuple[type[Settings], ...] = (
    ImageSettings,
    *dict.fromkeys(method.settings for method in IMAGE_METHODS.values()),
)
