"""The method, as its entry point in pyproject.toml names it."""

from avtrack.tracking.iphd.filter import IphdFilter
from avtrack.tracking.iphd.settings import IphdSettings
from avtrack.tracking.method import TrackerContext, TrackerPlugin


def _build(settings: IphdSettings, context: TrackerContext) -> IphdFilter:
    return IphdFilter(context.rig_state, settings, context.random, context.ids)


IPHD = TrackerPlugin(_build, settings=IphdSettings)
