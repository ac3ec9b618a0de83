"""The nodes that run only when the launch argument `extras` names them."""

import importlib.util

from avtrack.audio.separation.beamformer import BeamformerSettings
from avtrack.core.errors import InputError, suggest
from avtrack.core.settings import Overrides
from avtrack.export.listener import ListenerSettings
from avtrack.rig.model import Rig
from avtrack.tracking.image_tracker import image_method

EXTRAS = ("beamformer", "adm_osc", "hri_bridge")


def extra_nodes(extras: str, rig: Rig, settings: Overrides) -> list[str]:
    """The executables for a list with commas. The bridge brings the beamformer, which gives it the voices."""
    chosen = {word.strip() for word in extras.split(",")} - {""}
    for word in sorted(chosen - set(EXTRAS)):
        raise InputError(f"extras:={extras}: there is no extra node '{word}'. {suggest(word, EXTRAS)}")
    method = image_method(settings)
    if chosen and method is not None and not method.spatial:
        raise InputError(
            f"extras:={extras}: needs tracks in 3D, but the method gives pixels. Choose another."
        )
    if "hri_bridge" in chosen:
        check_hri_messages()
        chosen |= {"beamformer" for array in rig.arrays if len(array.microphones)}
    if "beamformer" in chosen:
        BeamformerSettings.of(settings).array_of(rig)
    if "adm_osc" in chosen:
        ListenerSettings.of(settings)
    return [name for name in EXTRAS if name in chosen]


def check_hri_messages() -> None:
    """Raise an InputError unless hri_msgs is installed."""
    if importlib.util.find_spec("hri_msgs") is None:
        raise InputError(
            "hri_bridge needs the package hri_msgs. Install it, or leave the bridge out of extras."
        )
