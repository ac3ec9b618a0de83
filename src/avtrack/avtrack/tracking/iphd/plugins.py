"""The method, as its entry point in pyproject.toml names it."""

from functools import partial

from avtrack.tracking.iphd.filter import IphdFilter
from avtrack.tracking.iphd.settings import IphdSettings
from avtrack.tracking.method import TrackerContext, TrackerPlugin

_PAPER_FRONT_END = {
    "localizer.method": "srp-src",
    "localizer.block": 0.2,
    "localizer.points": 40_000,
    "detector.name": "pose",
}


def _build(settings: IphdSettings, context: TrackerContext, published: bool = False) -> IphdFilter:
    return IphdFilter(context.rig_state, settings, context.random, context.ids, published)


_PUBLISHED = TrackerPlugin(partial(_build, published=True), settings=IphdSettings, _defaults=_PAPER_FRONT_END)
IPHD = TrackerPlugin(_build, settings=IphdSettings, _published=_PUBLISHED)
