"""The tracking methods that work in 3D, by name."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from avtrack.core.settings import Settings
from avtrack.core.types import Tracks
from avtrack.rig.state import RigState
from avtrack.tracking.depth_phd.filter import DepthPhdFilter
from avtrack.tracking.depth_phd.offline import fuse_offline
from avtrack.tracking.depth_phd.settings import DepthPhdSettings
from avtrack.tracking.filter import Filter
from avtrack.tracking.iphd.filter import IphdFilter, IphdSettings
from avtrack.tracking.lmb.filter import LmbFilter, LmbSettings


@dataclass(frozen=True)
class Method:
    """build takes the geometry, the method's settings, a random generator and a supply of unused ids.

    offline: the method's own offline form, in place of the smoother. It takes the measurements, a function
    that turns measurements into causal steps, the geometry, the settings and a random generator.
    """

    settings: type[Settings]
    build: Callable[[RigState, Any, np.random.Generator, Iterator[int]], Filter]
    offline: Callable[..., Iterator[Tracks]] | None = None
    needs_camera: bool = False


METHODS = {
    "lmb": Method(LmbSettings, LmbFilter),
    "iphd": Method(IphdSettings, IphdFilter),
    "depth-phd": Method(DepthPhdSettings, DepthPhdFilter, fuse_offline, needs_camera=True),
}
