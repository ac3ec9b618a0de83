"""The tracking methods that work in 3D, by name."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from avtrack.rig.geometry import Geometry
from avtrack.settings import Settings
from avtrack.tracking.filter import Filter
from avtrack.tracking.iphd import IphdFilter, IphdSettings
from avtrack.tracking.lmb import LmbFilter, LmbSettings


@dataclass(frozen=True)
class Method:
    """build takes the geometry, the method's settings, a random generator and a supply of unused ids."""

    settings: type[Settings]
    build: Callable[[Geometry, Any, np.random.Generator, Iterator[int]], Filter]


METHODS = {
    "lmb": Method(LmbSettings, LmbFilter),
    "iphd": Method(IphdSettings, IphdFilter),
}
