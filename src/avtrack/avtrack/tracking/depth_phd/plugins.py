"""The method, as its entry point in pyproject.toml names it."""

from avtrack.tracking.depth_phd.filter import DepthPhdFilter
from avtrack.tracking.depth_phd.offline import fuse_offline
from avtrack.tracking.depth_phd.settings import DepthPhdSettings
from avtrack.tracking.method import TrackerContext, TrackerPlugin


def _build(settings: DepthPhdSettings, context: TrackerContext) -> DepthPhdFilter:
    return DepthPhdFilter(context.rig_state, settings, context.random, context.ids)


DEPTH_PHD = TrackerPlugin(_build, settings=DepthPhdSettings, needs_camera=True, _offline=fuse_offline)
