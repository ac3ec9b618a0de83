"""Who is where and who is speaking, in 3D, from microphone arrays and cameras.

The names here are the public API, which docs/reference/python.md describes with the few public submodules.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from avtrack.api import evaluate, track, track_stream
    from avtrack.core.errors import InputError
    from avtrack.core.types import Audio, Image, Tracks
    from avtrack.evaluation.scores import Scores

__version__ = "0.1.0"
__all__ = ["Audio", "Image", "InputError", "Scores", "Tracks", "evaluate", "track", "track_stream"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that a node or command pays only for the parts that it runs.
    if name in __all__:
        return getattr(importlib.import_module("avtrack.api"), name)
    raise AttributeError(f"module 'avtrack' has no attribute '{name}'")
