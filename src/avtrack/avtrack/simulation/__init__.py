"""People who walk and talk in a room, as a recording with truth. A scene and a seed settle all of it."""

from avtrack.simulation.heads import simulate_heads
from avtrack.simulation.random_scenes import random_scene
from avtrack.simulation.recording import SETTINGS, SimulatedRecording
from avtrack.simulation.scene import Capture, DetectionErrors, Noise, Person, Scene
from avtrack.simulation.scene_file import load_scene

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
