"""The method, as its entry point in pyproject.toml names it."""

from dataclasses import replace
from functools import partial

from avtrack.tracking.components.image_plane.lifecycle import FixedTemplateLifecycle
from avtrack.tracking.gmm.filter import Gmm
from avtrack.tracking.gmm.settings import GmmSettings
from avtrack.tracking.method import ImagePlanePlugin

_ADAPTED = ImagePlanePlugin(Gmm, settings=GmmSettings, needs_heads=True)
GMM = replace(
    _ADAPTED,
    _published=replace(
        _ADAPTED,
        build=partial(Gmm, max_components=None),
        lifecycle=FixedTemplateLifecycle,
        _defaults={"detector.name": "face"},
    ),
)
