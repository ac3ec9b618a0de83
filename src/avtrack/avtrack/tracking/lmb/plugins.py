"""The method, as its entry point in pyproject.toml names it."""

from avtrack.tracking.lmb.filter import LmbFilter
from avtrack.tracking.lmb.settings import LmbSettings
from avtrack.tracking.method import TrackerContext, TrackerPlugin


def _build(settings: LmbSettings, context: TrackerContext) -> LmbFilter:
    return LmbFilter(context.rig_state, settings, context.random, context.ids)


LMB = TrackerPlugin(_build, settings=LmbSettings, uses_speech=True)
