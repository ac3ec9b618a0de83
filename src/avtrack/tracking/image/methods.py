"""The tracking methods that look at pixels, by name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from avtrack.settings import Settings
from avtrack.tracking.image.av_pf import AvPf
from avtrack.tracking.image.av_pf_2d import AvPf2d
from avtrack.tracking.image.av_pf_2d_sns import AvPf2dSns
from avtrack.tracking.image.av_pf_3d import AvPf3d
from avtrack.tracking.image.av_pf_rand import AvPfRand
from avtrack.tracking.image.av_smc_phd import AvSmcPhd, SmcPhdSettings
from avtrack.tracking.image.filter import ImageFilter
from avtrack.tracking.image.gmm import Gmm, GmmSettings
from avtrack.tracking.image.npf import Npf
from avtrack.tracking.image.particles import Bank, ParticleSettings
from avtrack.tracking.image.roster import ImageSettings
from avtrack.tracking.image.v_pf import VPf
from avtrack.tracking.image.v_pf_2cam import VPf2Cam
from avtrack.tracking.image.zpf import Zpf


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
    "v-pf": ImageMethod(ParticleSettings, partial(Bank, VPf), hears=False),
    "av-pf": ImageMethod(ParticleSettings, partial(Bank, AvPf)),
    "av-pf-2d": ImageMethod(ParticleSettings, partial(Bank, AvPf2d)),
    "av-pf-2d-sns": ImageMethod(ParticleSettings, partial(Bank, AvPf2dSns)),
    "av-pf-1cam-3d": ImageMethod(ParticleSettings, partial(Bank, AvPf3d), spatial=True),
    "v-pf-2cam": ImageMethod(ParticleSettings, partial(Bank, VPf2Cam), cameras=2, spatial=True, hears=False),
    "av-pf-3d": ImageMethod(ParticleSettings, partial(Bank, AvPf3d), cameras=2, spatial=True),
    "av-pf-rand": ImageMethod(ParticleSettings, partial(Bank, AvPfRand), cameras=2, spatial=True),
}

IMAGE_SECTIONS: tuple[type[Settings], ...] = (
    ImageSettings,
    *dict.fromkeys(method.settings for method in IMAGE_METHODS.values()),
)
