"""The microphone arrays that can be bought, and rings and lines of one's own.

docs/reference/rig.md says how far each source can be trusted. A flat array lies in its frame's x-y plane.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Preset:
    """microphones: (n, 3), on successive channels from first_channel of a stream of stream_channels."""

    microphones: NDArray
    stream_channels: int
    sample_rate: int | None = None
    first_channel: int = 0

    @property
    def channels(self) -> tuple[int, ...] | None:
        """The stream's channel for each microphone, or None if they are all of its channels."""
        count = len(self.microphones)
        if count == self.stream_channels:
            return None
        return tuple(range(self.first_channel, self.first_channel + count))


def ring(count: int, radius: float, first: float = 0.0, clockwise: bool = False) -> NDArray:
    """(count, 3) Evenly round a circle, from the azimuth `first`, as seen from +z."""
    azimuths = first + (-1 if clockwise else 1) * 2 * np.pi * np.arange(count) / count
    return radius * np.column_stack([np.cos(azimuths), np.sin(azimuths), np.zeros(count)])


def line(count: int, spacing: float) -> NDArray:
    """(count, 3) Evenly along y, from right to left of an array that faces x."""
    return np.outer(spacing * (np.arange(count) - (count - 1) / 2), [0, 1, 0])


def _millimetres(*places: tuple[float, float]) -> NDArray:
    return np.array([(x, y, 0) for x, y in places]) / 1000


def _with_centre(microphones: NDArray) -> NDArray:
    return np.vstack([np.zeros(3), microphones])


_UMA16_RIGHT = [(x, y) for y in (-63, -21, 21, 63) for x in (21, 63)]
_UMA16_LEFT = [(x, y) for y in (63, 21, -21, -63) for x in (-63, -21)]
_MATRIX_VOICE = (
    *((0, 0), (-38.13, 3.58), (-20.98, 32.04), (11.97, 36.38)),
    *((35.91, 13.32), (32.81, -19.77), (5.0, -37.97), (-26.57, -27.58)),
)

PRESETS = {
    # github.com/respeaker/usb_4_mic_array: README.md and odas.cfg
    "respeaker_usb": Preset(ring(4, 0.032, np.pi), 6, 16000, first_channel=1),
    # github.com/respeaker/reSpeaker_XVF3800_USB_4MIC_ARRAY: python_control/readme.md and the USB changelog
    "respeaker_xvf3800": Preset(
        _millimetres((33, -33), (33, 33), (-33, 33), (-33, -33)), 6, 16000, first_channel=2
    ),
    # Diameters: github.com/respeaker/mic_array and voice-engine/voice-engine. Order: introlab/odas.
    "respeaker_4mic": Preset(ring(4, 0.0405, np.pi, clockwise=True), 4, 16000),
    "respeaker_6mic": Preset(ring(6, 0.0463, np.radians(120)), 8, 16000),
    # github.com/matrix-io/matrix-creator-hal: cpp/driver/microphone_array_location.h
    "matrix_creator": Preset(ring(8, 0.0525, np.radians(-67.5), clockwise=True), 8, 48000),
    "matrix_voice": Preset(_millimetres(*_MATRIX_VOICE), 8, 48000),
    # github.com/introlab/odas: config/odaslive/minidsp.cfg and pseye.cfg
    "minidsp_uma8": Preset(_with_centre(ring(6, 0.043, np.pi / 2, clockwise=True)), 8, 48000),
    "ps3_eye": Preset(line(4, 0.02)[[0, 2, 1, 3]], 4),
    # github.com/acoular/acoular: acoular/xml/minidsp_uma-16.xml
    "minidsp_uma16": Preset(_millimetres(*_UMA16_RIGHT, *_UMA16_LEFT), 16),
}
