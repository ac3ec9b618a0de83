"""The method, as its entry point in pyproject.toml names it."""

from dataclasses import replace
from functools import partial

from avtrack.tracking.depth_phd.filter import DepthPhdFilter
from avtrack.tracking.depth_phd.offline import fuse_offline
from avtrack.tracking.depth_phd.settings import DepthPhdSettings
from avtrack.tracking.method import TrackerContext, TrackerPlugin


def _build(settings: DepthPhdSettings, context: TrackerContext, published: bool = False) -> DepthPhdFilter:
    return DepthPhdFilter(context.rig_state, settings, context.random, context.ids, published)


_ADAPTED = TrackerPlugin(_build, settings=DepthPhdSettings, needs_camera=True, _offline=fuse_offline)
DEPTH_PHD = replace(_ADAPTED, _published=replace(_ADAPTED, build=partial(_build, published=True)))
