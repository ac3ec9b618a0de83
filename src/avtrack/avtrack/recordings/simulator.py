"""The simulator under the name that earlier releases documented. It lives in `avtrack.simulation`."""

from avtrack.simulation import (
    SETTINGS,
    Capture,
    DetectionErrors,
    Noise,
    Person,
    Scene,
    SimulatedRecording,
    load_scene,
    random_scene,
    simulate_heads,
)

__all__ = [
    "SETTINGS",
    "Capture",
    "DetectionErrors",
    "Noise",
    "Person",
    "Scene",
    "SimulatedRecording",
    "load_scene",
    "random_scene",
    "simulate_heads",
]
