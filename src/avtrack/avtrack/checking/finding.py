"""What a check reports."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """level: a fault spoils tracks; a note limits them, or says what went unchecked; ok is a measurement.

    kind: one word for programs. message: for people; it names the sensor, and any cause and remedy.
    """

    level: Literal["fault", "note", "ok"]
    kind: str
    message: str
