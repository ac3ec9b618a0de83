"""What a check reports."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """One line of a check's result.

    Attributes:
        level: A fault spoils tracks. A note limits them, or says what went unchecked. Ok is a measurement.
        kind: One word for programs, such as "clock".
        message: For people. It names the sensor, and any cause and remedy.
    """

    level: Literal["fault", "note", "ok"]
    kind: str
    message: str
