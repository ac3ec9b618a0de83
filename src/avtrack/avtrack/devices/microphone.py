"""A microphone array, through PortAudio."""

import queue
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar

from numpy.typing import NDArray

from avtrack.core.errors import InputError
from avtrack.core.types import Audio
from avtrack.devices.clock import CaptureClock
from avtrack.devices.device import Clock, Device, DeviceError
from avtrack.rig.model import MicrophoneArray

BUFFER = 0.02  # seconds in one message
LATENCY = 0.1  # seconds that the sound card holds while Python is busy
BACKLOG = 100  # buffers that wait for the reader; beyond, the oldest go
SILENCE = 3.0  # seconds without a buffer, after which the device counts as lost. PulseAudio can need 2.


@dataclass(frozen=True)
class SoundCard:
    """A device that records. Its name ends in (hw:CARD,DEVICE) where no sound server stands between."""

    index: int
    name: str
    channels: int
    rate: int
    default: bool = False


def _portaudio() -> Any:
    try:
        import sounddevice
    except ImportError:
        raise InputError("Recording needs sounddevice. Install it with: pip install sounddevice") from None
    except OSError:
        raise InputError("Recording needs PortAudio. Install it with: apt install libportaudio2") from None
    return sounddevice


def sound_cards() -> list[SoundCard]:
    """The devices that are free to record now."""
    portaudio = _portaudio()
    # PortAudio looks for devices only as it starts, and starting it again would end any open stream.
    if not Microphone.streams:
        with suppress(portaudio.PortAudioError):  # its last start may have failed
            portaudio._terminate()
        try:
            portaudio._initialize()
        except portaudio.PortAudioError as error:
            raise DeviceError(
                f"PortAudio does not start ({error.args[0]}). Check the sound server."
            ) from None
    default = portaudio.default.device[0]
    return [
        SoundCard(i, card["name"], card["max_input_channels"], int(card["default_samplerate"]), i == default)
        for i, card in enumerate(portaudio.query_devices())
        if card["max_input_channels"]
    ]


def choose_card(cards: list[SoundCard], wanted: str | None, where: str) -> SoundCard:
    """The card with this number or name, or else the only one whose name holds these words."""
    if wanted is None:
        found = [card for card in cards if card.default]
    elif wanted.isdecimal():
        found = [card for card in cards if card.index == int(wanted)]
    else:
        words = wanted.casefold().split()
        found = [card for card in cards if card.name.casefold() == wanted.casefold()]
        found = found or [card for card in cards if all(word in card.name.casefold() for word in words)]
    if len(found) == 1:
        return found[0]
    names = ", ".join(f"'{card.name}'" for card in found or cards) or "none"
    if found:
        raise DeviceError(f"{where}: device '{wanted}' fits each of {names}. Give more of its name.")
    raise DeviceError(
        f"{where}: there is no device '{wanted or 'default'}' that records, or another program holds it. "
        f"Plug it in, or set 'device' in the rig to one of those that are free: {names}."
    )


class Microphone(Device):
    """Gives every channel of the stream: the rig's channel map is applied where the audio is used."""

    streams: ClassVar[int] = 0

    def __init__(self, array: MicrophoneArray, now: Clock) -> None:
        super().__init__(now)
        self._portaudio = _portaudio()
        self._array, self._where = array, f"Array '{array.name}'"

    def _connect(self) -> None:
        array = self._array
        card = choose_card(sound_cards(), array.device, self._where)
        needed = max(array.channels) + 1 if array.channels else len(array.microphones)
        if card.channels < needed:
            raise DeviceError(
                f"{self._where}: '{card.name}' has {card.channels} channels but the rig needs {needed}. "
                "Load the firmware that gives its raw microphones, or correct the rig."
            )
        # A sound server takes any count, and mixes channels together unless it is the device's own.
        channels = min(array.stream_channels or needed, card.channels)
        self._rate = array.sample_rate or card.rate
        self._clock: CaptureClock[NDArray] = CaptureClock(self._rate)
        self._ready: queue.Queue[tuple[float, NDArray]] = queue.Queue(BACKLOG)
        self._stream = None
        try:
            self._stream = self._portaudio.InputStream(
                samplerate=self._rate,
                blocksize=round(BUFFER * self._rate),
                device=card.index,
                channels=channels,
                dtype="float32",
                latency=LATENCY,
                callback=self._on_buffer,
            )
            self._stream.start()
        except self._portaudio.PortAudioError as error:
            if self._stream is not None:
                self._stream.close()
            raise DeviceError(
                f"{self._where}: '{card.name}' does not record {channels} channels at {self._rate} Hz "
                f"({error.args[0]}). Check that it is plugged in and free, and 'sample_rate' in the rig."
            ) from None
        Microphone.streams += 1
        self._heard = time.monotonic()

    def _on_buffer(self, samples: NDArray, frames: int, _times: Any, status: Any) -> None:
        # PortAudio's own times are not used: through a sound server they put samples in the future.
        gaps = self._clock.gaps
        stamped = self._clock.push(samples.copy(), frames, self._now(), status.input_overflow)
        self.dropped += self._clock.gaps - gaps
        self._heard = time.monotonic()
        for entry in stamped:
            if self._ready.full() and self._next(0) is not None:
                self.dropped += 1
            self._ready.put_nowait(entry)

    def _next(self, timeout: float) -> tuple[float, NDArray] | None:
        try:
            return self._ready.get(timeout=timeout)
        except queue.Empty:
            return None

    def _take(self, timeout: float) -> list[Audio]:
        chunks: list[Audio] = []
        while (entry := self._next(0 if chunks else timeout)) is not None:
            chunks.append(Audio(entry[0], self._array.name, entry[1], self._rate))
        running = self._stream is not None and self._stream.active
        if not chunks and (not running or time.monotonic() - self._heard > SILENCE):
            raise DeviceError(f"{self._where}: its device has stopped. Check that it is still plugged in.")
        return chunks

    def _disconnect(self) -> None:
        Microphone.streams -= 1
        if self._stream is not None:
            self._stream.close()
