"""The built-in localizers, as the entry points in pyproject.toml name them."""

from avtrack.audio.localization.binaural import BinauralLocalizer
from avtrack.audio.localization.method import LocalizerContext, LocalizerPlugin
from avtrack.audio.localization.search import Search
from avtrack.audio.localization.sector import SectorLocalizer
from avtrack.audio.localization.sector_rings import SectorRings
from avtrack.audio.localization.settings import LocalizerSettings
from avtrack.audio.localization.srp import SrpPhat
from avtrack.audio.localization.srp_src import SrpSrc


def _search(settings: LocalizerSettings, context: LocalizerContext) -> Search:
    return Search(context.space, context.frequencies, settings.points, context.seed)


def _srp(settings: LocalizerSettings, context: LocalizerContext) -> SrpPhat:
    return SrpPhat(_search(settings, context), settings.min_score, settings.max_sources)


def _sector(settings: LocalizerSettings, context: LocalizerContext) -> SectorLocalizer:
    search = _search(settings, context)
    return SectorLocalizer(search, context.frequencies, settings.min_score, settings.max_sources)


def _binaural(settings: LocalizerSettings, context: LocalizerContext) -> BinauralLocalizer:
    return BinauralLocalizer(
        context.name, context.space, context.frequencies, settings.min_score, settings.max_sources
    )


SRP = LocalizerPlugin(_srp, settings=LocalizerSettings)
SECTOR = LocalizerPlugin(_sector, settings=LocalizerSettings)
SRP_SRC = LocalizerPlugin(SrpSrc, settings=LocalizerSettings)
SECTOR_RINGS = LocalizerPlugin(SectorRings, settings=LocalizerSettings)
BINAURAL = LocalizerPlugin(_binaural, settings=LocalizerSettings)
