"""One definition of each setting: ROS parameters, --set, validation and the reference page come from it."""

import dataclasses
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

from avtrack.core.errors import InputError, suggest

Value = bool | int | float | str
Overrides = Mapping[str, object]
"""Settings by full key, such as {"tracker.lag": 0.2}. Values may be text."""

_FLAGS = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


@dataclass(frozen=True)
class Setting:
    """The definition of one setting. Its type is that of its default."""

    default: Value
    help: str
    unit: str = ""
    minimum: float = -math.inf
    maximum: float = math.inf
    choices: tuple[str, ...] = ()

    def parse(self, key: str, value: object) -> Value:
        """The value in this setting's type, or an InputError that says what the setting takes."""
        text = str(value).strip()
        if isinstance(self.default, bool):
            if text.lower() not in _FLAGS:
                raise InputError(f"Setting {key} is '{text}'. Give true or false.")
            return _FLAGS[text.lower()]
        if isinstance(self.default, str):
            if self.choices and text not in self.choices:
                raise InputError(f"Setting {key} cannot be '{text}'. {suggest(text, self.choices)}")
            return text
        whole = isinstance(self.default, int)
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        valid = math.isfinite(number) and self.minimum <= number <= self.maximum
        if not valid or (whole and not number.is_integer()):
            kind = "a whole number" if whole else "a number"
            span = f"from {self.minimum:g} to {self.maximum:g} {self.unit}".rstrip()
            raise InputError(f"Setting {key} is '{text}'. Give {kind} {span}.")
        return int(number) if whole else number


def setting(
    default: Value,
    help: str,
    unit: str = "",
    *,
    minimum: float = -math.inf,
    maximum: float = math.inf,
    choices: tuple[str, ...] = (),
) -> Any:
    """Declare a field of a `Settings` class.

    Args:
        default: The default, whose type (bool, int, float or str) is the setting's type.
        help: What the setting does, in a sentence or two.
        unit: The unit of a number.
        minimum: The smallest number allowed.
        maximum: The largest number allowed.
        choices: The only texts allowed, if there is such a list.
    """
    definition = Setting(default, help, unit, minimum, maximum, choices)
    return dataclasses.field(default=default, metadata={"setting": definition})


S = TypeVar("S", bound="Settings")


@dataclass(frozen=True)
class Settings:
    """The base of every settings class. A subclass is a frozen dataclass whose fields come from `setting`.

    Attributes:
        section: The first part of each field's key. `--set` and ROS know a field as `section.field`.
    """

    section: ClassVar[str]

    def __post_init__(self) -> None:
        for key, definition in self.definitions().items():
            name = key.rpartition(".")[2]
            object.__setattr__(self, name, definition.parse(key, getattr(self, name)))

    @classmethod
    def definitions(cls) -> dict[str, Setting]:
        """Each setting, by its full key."""
        fields = (field for field in dataclasses.fields(cls) if not field.name.startswith("_"))
        return {f"{cls.section}.{field.name}": field.metadata["setting"] for field in fields}

    @classmethod
    def fault(cls) -> str:
        """What is wrong with how a plug-in declared this class, or an empty string."""
        if not re.fullmatch(r"[A-Za-z]\w*", getattr(cls, "section", ""), re.ASCII):
            return f"{cls.__name__} needs a `section` of letters, digits and underscores"
        if "__dataclass_fields__" not in vars(cls):
            return f"{cls.__name__} needs the decorator @dataclass(frozen=True)"
        for field in dataclasses.fields(cls):
            if "setting" not in field.metadata and not field.name.startswith("_"):
                return f"{cls.__name__}.{field.name} is not declared with setting()"
        cls()  # raises if a default is outside its own range
        return ""

    @classmethod
    def of(cls: type[S], overrides: Overrides) -> S:
        """The defaults, changed by those overrides that are in this section."""
        own = {key: value for key, value in overrides.items() if key.rpartition(".")[0] == cls.section}
        check_overrides(own, [cls])
        return cls(**{key.rpartition(".")[2]: value for key, value in own.items()})


@dataclass(frozen=True)
class NoSettings(Settings):
    """The settings of a plug-in that has none."""

    section = "none"


def check_overrides(overrides: Overrides, sections: Iterable[type[Settings]]) -> None:
    """Raise an InputError for the first key that no section has, or whose value is not valid."""
    known = {key: definition for section in sections for key, definition in section.definitions().items()}
    for key, value in overrides.items():
        if key not in known:
            raise InputError(f"There is no setting '{key}'. {suggest(key, known)}")
        known[key].parse(key, value)
