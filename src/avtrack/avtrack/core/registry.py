"""Finds the plug-ins of a stage, built-in or not, through Python's entry points."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.metadata import EntryPoint, EntryPoints, entry_points
from typing import Any, ClassVar, Generic, TypeVar

from avtrack.core.errors import InputError, log, suggest
from avtrack.core.settings import NoSettings, Overrides, Settings


@dataclass(frozen=True, kw_only=True)
class Plugin:
    """What an entry point names.

    Attributes:
        settings: The plug-in's own settings class. Its keys work in `--set` and as ROS parameters.
    """

    settings: type[Settings] = NoSettings


P = TypeVar("P", bound=Plugin)

RESERVED_SECTIONS = frozenset(
    [
        "beamformer",
        "depth_phd",
        "detector",
        "gmm",
        "image",
        "iphd",
        "listener",
        "lmb",
        "localizer",
        "objects",
        "osc",
        "pf",
        "smc_phd",
        "speech",
        "tracker",
        "triangulator",
    ]
)
"""The sections of avtrack's own settings, which a plug-in may not take."""

_section_owners: dict[str, type[Settings]] = {}


@cache
def _installed() -> EntryPoints:
    found: Any = entry_points()
    return found


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == "avtrack"


class Registry(Generic[P]):
    """The plug-ins of one entry-point group, each imported when it is first needed.

    Args:
        group: The entry-point group, such as `avtrack.trackers`.
        kinds: The classes, of one of which each entry point must name an instance.
    """

    def __init__(self, group: str, *kinds: type[P]) -> None:
        self.group, self._kinds = group, kinds
        self._loaded: dict[str, P | str] = {}
        self._warned: set[str] = set()

    @cached_property
    def _entries(self) -> dict[str, EntryPoint]:
        entries: dict[str, EntryPoint] = {}
        found = _installed().select(group=self.group)
        for entry in sorted(found, key=lambda entry: (not _is_ours(entry.module), entry.name, entry.value)):
            first = entries.setdefault(entry.name, entry)
            if first.value != entry.value:
                log.warning(
                    "Plug-in '%s' of %s (%s) is left out, because %s has that name. Rename it.",
                    *(entry.name, self.group, entry.value, first.value),
                )
        return entries

    def names(self) -> tuple[str, ...]:
        """Every name, with the built-in ones first. Nothing is imported."""
        return tuple(self._entries)

    def load(self, name: str) -> P:
        """The plug-in of this name. Raises an InputError if there is none, or if it fails to import."""
        if not self._entries:
            raise InputError(
                f"No plug-in of {self.group} is installed, not even avtrack's own. "
                "Install avtrack with pip or colcon: a folder on PYTHONPATH has no entry points."
            )
        if name not in self._entries:
            raise InputError(f"There is no plug-in '{name}' in {self.group}. {suggest(name, self._entries)}")
        if name not in self._loaded:
            self._loaded[name] = self._import(self._entries[name])
        plugin = self._loaded[name]
        if isinstance(plugin, str):
            raise InputError(plugin)
        return plugin

    def available(self) -> dict[str, P]:
        """Every plug-in that imports, by name. Each of the others is named in one warning."""
        plugins = {}
        for name in self._entries:
            try:
                plugins[name] = self.load(name)
            except InputError as error:
                if name not in self._warned:
                    self._warned.add(name)
                    log.warning("%s", error)
        return plugins

    def _import(self, entry: EntryPoint) -> P | str:
        """The plug-in, or what is wrong with it."""
        try:
            plugin = entry.load()
            fault = self._fault(plugin)
        except (Exception, SystemExit) as error:  # importing runs somebody else's code
            fault = f"importing it raised {type(error).__name__}: {error}"
        if not fault:
            return plugin
        return (
            f"Plug-in '{entry.name}' of {self.group} ({entry.value}) cannot be used: {fault.rstrip('.')}. "
            "Mend or uninstall its package."
        )

    def _fault(self, plugin: object) -> str:
        if not isinstance(plugin, self._kinds):
            return f"it is not a {self._kinds[0].__name__}"
        settings: Any = plugin.settings
        if not (isinstance(settings, type) and issubclass(settings, Settings)):
            return "its settings are not a subclass of Settings"
        if fault := settings.fault():
            return fault
        if not _is_ours(settings.__module__):
            if settings.section in RESERVED_SECTIONS:
                return f"its settings' section '{settings.section}' is avtrack's own"
            owner = _section_owners.setdefault(settings.section, settings)
            if owner is not settings:
                return (
                    f"{owner.__module__}.{owner.__name__} has the settings' section '{settings.section}' too"
                )
        return ""


def sections_of(plugins: Mapping[str, Plugin]) -> tuple[type[Settings], ...]:
    """The distinct settings classes of these plug-ins."""
    sections = dict.fromkeys(plugin.settings for plugin in plugins.values())
    return tuple(section for section in sections if section is not NoSettings)


S = TypeVar("S", bound="StageSettings")


@dataclass(frozen=True)
class StageSettings(Settings):
    """The settings of a stage that runs a plug-in. `of` also gathers the chosen plug-in's own settings."""

    registry: ClassVar[Registry[Any]]
    chooser: ClassVar[str] = "method"
    """The field that names the plug-in."""

    _plugin_settings: Settings | None = field(default=None, kw_only=True, repr=False)

    @property
    def plugin(self) -> Any:
        """The chosen plug-in."""
        return self.registry.load(getattr(self, self.chooser))

    @property
    def plugin_settings(self) -> Any:
        """The chosen plug-in's own settings."""
        kind = self.plugin.settings
        if kind is type(self):
            return self
        return self._plugin_settings if isinstance(self._plugin_settings, kind) else kind()

    @classmethod
    def of(cls: type[S], overrides: Overrides) -> S:
        """The defaults changed by the overrides, for the stage and for the plug-in that they choose."""
        settings = super().of(overrides)
        if settings.plugin.settings is not cls:
            object.__setattr__(settings, "_plugin_settings", settings.plugin.settings.of(overrides))
        return settings

    @classmethod
    def with_plugins(cls) -> tuple[type[Settings], ...]:
        """This class, and the settings classes of the stage's available plug-ins."""
        return tuple(dict.fromkeys((cls, *sections_of(cls.registry.available()))))
