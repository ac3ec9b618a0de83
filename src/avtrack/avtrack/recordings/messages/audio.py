"""audio_common_msgs: AudioInfo, AudioDataStamped and AudioData."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import InputError, Warner
from avtrack.core.types import Audio
from avtrack.recordings.audio_file import check_channels, silence_non_finite
from avtrack.recordings.messages.headers import Builder, bytes_of, header_message, seconds_from
from avtrack.rig.model import MicrophoneArray

_SAMPLE_FORMAT = re.compile(r"([SU](?=8|16|24|32)|F(?=32|64))(8|16|24|32|64)(_32)?_?(LE|BE)?")
_PCM = ("", "wave", "wav", "raw", "pcm")
_SET_WAVE = "Set audio_capture's parameter 'format' to 'wave'."
_RESTART = 0.25  # seconds between the sample count and arrival times that mean lost audio
_SLEW = 5e-4  # how fast the sample count may be pulled toward arrival times: above any sound card's drift
_MP3_KILOBITS = {
    True: (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),
    False: (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),
}


@dataclass(frozen=True)
class AudioFormat:
    """sample_format: GStreamer's name, such as S16LE, S24_32LE, U8 or F32BE."""

    channels: int
    rate: int
    sample_format: str = "S16LE"

    @classmethod
    def assumed(cls, array: MicrophoneArray) -> "AudioFormat":
        """What the rig implies, and else audio_capture's defaults."""
        channels = max(array.channels) + 1 if array.channels else len(array.microphones)
        return cls(
            array.stream_channels or channels, array.sample_rate or 16000, array.sample_format or "S16LE"
        )

    def samples(self, data: NDArray, where: str) -> NDArray:
        """Interleaved bytes as (frames, channels) float32."""
        match = _SAMPLE_FORMAT.fullmatch(self.sample_format.strip().upper())
        if not match:
            raise InputError(
                f"{where}: unknown sample_format '{self.sample_format[:20]}'. Use S16LE or F32LE."
            )
        kind, bits, order = match[1], int(match[2]), ">" if match[4] == "BE" else "<"
        width = 4 if match[3] else bits // 8
        if len(data) % (width * self.channels):
            raise InputError(
                f"{where}: {len(data)} bytes are not whole frames of {self.channels} channels in "
                f"{self.sample_format}. Check audio_info against the driver."
            )
        if kind == "F":
            with np.errstate(over="ignore"):
                return data.view(f"{order}f{width}").astype(np.float32).reshape(-1, self.channels)
        if width == 3:
            padded = np.zeros((len(data) // 3, 4), np.uint8)
            padded[:, :3] = data.reshape(-1, 3)[:, :: 1 if order == "<" else -1]
            words = padded.view("<u4")
        else:
            words = data.view(f"{order}u{width}")
        words = words.astype(np.uint32) << np.uint32(32 - bits)
        if kind == "U":
            words ^= np.uint32(1 << 31)
        return (words.view(np.int32).astype(np.float32) / np.float32(2**31)).reshape(-1, self.channels)


def _is_mp3(data: NDArray) -> bool:
    """Whether the bytes are a chain of MPEG layer III frames. A sync word alone also occurs in PCM."""
    start, raw = 0, data.tobytes()
    while start + 4 <= len(raw):
        sync, kind, coding = raw[start : start + 3]
        version, rate_index = kind >> 3 & 3, coding >> 2 & 3
        kilobits = _MP3_KILOBITS[version == 3][coding >> 4]
        if sync != 0xFF or kind & 0xE6 != 0xE2 or version == 1 or rate_index == 3 or not kilobits:
            return raw.startswith((b"ID3\x03\x00", b"ID3\x04\x00"))
        rate = (44100, 48000, 32000)[rate_index] // {3: 1, 2: 2, 0: 4}[version]
        if start:
            return True
        start += (144000 if version == 3 else 72000) * kilobits // rate + (coding >> 1 & 1)
    return start == len(raw) > 0


class AudioDecoder:
    """One array's messages as Audio. fallback: the format to use while there is no audio_info."""

    def __init__(
        self, array: MicrophoneArray, fallback: AudioFormat | None = None, warn: Warner | None = None
    ) -> None:
        self.format: AudioFormat | None = None
        self._array, self._where = array, f"Array '{array.name}'"
        self._fallback, self._warn = fallback or AudioFormat.assumed(array), warn or Warner()
        self._refusal: str | None = None
        self._stamp: float | None = None
        self._next: float | None = None

    def describe(self, info: Any) -> None:
        """Take an AudioInfo. If that raises, so does `decode`, until a usable one comes."""
        coding = info.coding_format.strip().lower()
        described = AudioFormat(int(info.channels), int(info.sample_rate), info.sample_format or "S16LE")
        if described == self.format and coding in _PCM and not self._refusal:
            return
        try:
            if coding not in _PCM:
                raise InputError(f"{self._where}: the audio is {coding[:20].upper()}, not PCM. {_SET_WAVE}")
            self._check(described)
        except InputError as error:
            self._refusal = str(error)
            raise
        self.format, self._refusal = described, None

    def decode(self, message: Any, received: float) -> Audio:
        """An AudioDataStamped or AudioData. `received` stamps audio that has no usable stamp."""
        if self._refusal:
            raise InputError(self._refusal)
        stamped = hasattr(message, "header")
        data = bytes_of(message.audio.data if stamped else message.data)
        used = self.format or self._without_info(data)
        samples = silence_non_finite(used.samples(data, self._where), self._array.name, self._warn)
        duration = len(samples) / used.rate
        stamp = seconds_from(message.header.stamp) if stamped else None
        # A stream may truly start at 0, but then it does not arrive long after.
        unset = stamp == 0 and received > duration + max(self._array.time_offset, 0) + 1
        if stamp is None or unset or stamp == self._stamp:
            self._warn(
                ("unstamped", self._array.name),
                f"{self._where}: the audio's stamps are missing, zero or repeated, so arrival stands in. "
                "Use the driver's audio_stamped topic, or set the array's time_offset.",
            )
            time = self._counted(received - duration, duration)
        else:
            time = stamp
        self._stamp, self._next = stamp, time + duration
        return Audio(time, self._array.name, samples, used.rate)

    def _counted(self, arrival: float, duration: float) -> float:
        """Arrival times jitter, so time is counted in samples and only steered by them."""
        if self._next is None or abs(arrival - self._next) > _RESTART + duration:
            return arrival
        return self._next + float(np.clip(arrival - self._next, -_SLEW * duration, _SLEW * duration))

    def _check(self, used: AudioFormat) -> None:
        if not 4000 <= used.rate <= 768000:
            raise InputError(f"{self._where}: the sample rate is {used.rate} Hz. Check audio_info.")
        check_channels(self._array, used.channels, "audio_info")
        used.samples(np.zeros(0, np.uint8), self._where)

    def _without_info(self, data: NDArray) -> AudioFormat:
        if _is_mp3(data):
            raise InputError(f"{self._where}: the audio is MP3, not PCM. {_SET_WAVE}")
        used = self._fallback
        self._check(used)
        self._warn(
            ("no audio_info", self._array.name),
            f"{self._where}: there is no audio_info, so the audio is taken as {used.channels} channels of "
            f"{used.sample_format} at {used.rate} Hz. Publish audio_info, or set the array's sample_rate.",
        )
        return used


def audio_info_message(build: Builder, audio: Audio) -> Any:
    """Describes what `audio_message` writes: 32-bit floats, which lose nothing."""
    channels = audio.samples.shape[1]
    if channels > 255:
        raise InputError(f"Array '{audio.sensor}': audio_info holds 255 channels at most. Split the array.")
    return build(
        "audio_common_msgs/msg/AudioInfo",
        channels=channels,
        sample_rate=int(audio.rate),
        sample_format="F32LE",
        bitrate=min(32 * channels * int(audio.rate), 2**32 - 1),
        coding_format="wave",
    )


def audio_message(build: Builder, audio: Audio, frame: str) -> Any:
    """A chunk as AudioDataStamped, in interleaved 32-bit floats."""
    data = np.ascontiguousarray(audio.samples, "<f4").reshape(-1).view(np.uint8)
    return build(
        "audio_common_msgs/msg/AudioDataStamped",
        header=header_message(build, audio.time, frame),
        audio=build("audio_common_msgs/msg/AudioData", data=data),
    )
