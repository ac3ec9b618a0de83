"""A draft rig from the machine's sound cards and cameras."""

from collections.abc import Sequence

from avtrack.devices.camera import Webcam
from avtrack.devices.microphone import SoundCard
from avtrack.rig.draft import GUESS, Layout, RigDraft

USUAL_SIZE = (640, 480)
# Words in a sound card's name, and its number of channels, that suggest a preset.
_PRODUCTS = {
    ("respeaker 4 mic array", 6): "respeaker_usb",
    ("xvf3800", 6): "respeaker_xvf3800",
    ("seeed-4mic", 4): "respeaker_4mic",
    ("seeed-8mic", 8): "respeaker_6mic",
    ("uma16", 16): "minidsp_uma16",
}


def draft_from_devices(
    cards: Sequence[SoundCard], cameras: Sequence[Webcam], layout: Layout | None
) -> RigDraft:
    """An array for each multichannel card, and a camera for each webcam."""
    draft = RigDraft(layout)
    # A sound server's devices claim 32 channels or more, whatever lies behind them.
    direct = [card for card in cards if "(hw:" in card.name] or [card for card in cards if card.default]
    for card in direct:
        if card.channels <= 2 and layout is None and any(other.channels > 2 for other in direct):
            draft.remarks.append(f"Left out {card.name}: {card.channels} channel(s).")
            continue
        # The number in (hw:1,0) changes when devices are plugged in, so it is kept only to tell twins apart.
        name = card.name.partition(" (hw:")[0]
        device = name if sum(name in other.name for other in cards) == 1 else card.name
        fitting = (p for (words, n), p in _PRODUCTS.items() if words in name.lower() and n == card.channels)
        preset = None if layout else next(fitting, None)
        draft.layout = Layout({"preset": preset}, "its name") if preset else layout
        array = draft.add_array("array", {"device": device}, card.channels, card.rate)
        if array and preset:
            array.comments["preset"] = f"{GUESS} from the card's name."
    for webcam in cameras:
        camera = draft.add_camera("camera", webcam.name)
        camera.set("device", webcam.path)
        camera.guess_lens(USUAL_SIZE)
        camera.comments["size"] = "asked of the camera"
    return draft
