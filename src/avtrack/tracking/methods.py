"""The tracking methods that work in 3D, by name."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from avtrack.rig.geometry import Geometry
from avtrack.settings import Settings
from avtrack.stamped import Tracks
from avtrack.tracking.depth.offline import fuse_offline
from avtrack.tracking.depth.settings import DepthPhdSettings
from avtrack.tracking.depth_phd import DepthPhdFilter
from avtrack.tracking.filter import Filter
from avtrack.tracking.iphd import IphdFilter, IphdSettings
from avtrack.tracking.lmb import LmbFilter, LmbSettings


@dataclass(frozen=True)
class Method:
    """build takes the geometry, the method's settings, a random generator and a supply of unused ids.

    offline: the method's own offline form, in place of the smoother. It takes the measurements, a function
    that turns measurements into causal steps, the geometry, the settings and a random generator.
    """

    settings: type[Settings]
    build: Callable[[Geometry, Any, np.random.Generator, Iterator[int]], Filter]
    offline: Callable[..., Iterator[Tracks]] | None = None
    needs_camera: bool = False


METHODS = {
    "lmb": Method(LmbSettings, LmbFilter),
    "iphd": Method(IphdSettings, IphdFilter),
    "depth-phd": Method(DepthPhdSettings, DepthPhdFilter, fuse_offline, needs_camera=True),
}
