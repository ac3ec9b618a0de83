"""Live positions as ADM-OSC 1.0."""

import itertools
import socket
from dataclasses import dataclass

from avtrack.core.errors import InputError, Warner
from avtrack.core.settings import Settings, setting
from avtrack.core.types import Tracks
from avtrack.export.listener import polar
from avtrack.rig.pose import Pose

_REPEAT = 1.0  # s: UDP loses packets, and a renderer may start after us


@dataclass(frozen=True)
class OscSettings(Settings):
    """Where ADM-OSC is sent, and how its distances are scaled."""

    section = "osc"

    host: str = setting("127.0.0.1", "The name or address of the ADM-OSC receiver.")
    port: int = setting(4001, "Its UDP port.", minimum=1, maximum=65535)
    max_distance: float = setting(
        5.0, "The distance that is sent as 1. Anyone further is sent as 1 too.", "m", minimum=0.1, maximum=1e3
    )


class OscSender:
    """Sends the tracks' positions to a renderer as ADM-OSC over UDP.

    A renderer has few objects, and track ids only grow, so a new track takes the lowest free number.

    Attributes:
        numbers: The object number of each present track, by id.
        warn: Counts the packets that could not be sent.
    """

    def __init__(self, settings: OscSettings | None = None) -> None:
        self.settings = settings = settings or OscSettings()
        try:
            # Resolved once, as a look-up for each packet could stall. Most renderers listen on IPv4 alone.
            found = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError):
            raise InputError(
                f"Setting osc.host is '{settings.host}', which cannot be resolved. "
                "Give the receiver's name or IP address."
            ) from None
        address = min(found, key=lambda entry: entry[0] != socket.AF_INET)[4][0]
        from pythonosc.udp_client import SimpleUDPClient  # it loads asyncio, which slows every start

        self._client = SimpleUDPClient(str(address), settings.port)
        self.numbers: dict[int, int] = {}
        self.warn = Warner()
        self._described: dict[int, float] = {}

    def send(self, tracks: Tracks, listener: Pose) -> None:
        """Send one step as heard from the listener's pose in the rig's frame, and mute ended tracks."""
        ids, reach = tracks.ids.tolist(), self.settings.max_distance
        self._release(set(self.numbers) - set(ids))
        places = polar(listener, tracks.positions).tolist()
        for track, (azimuth, elevation, distance) in zip(ids, places, strict=True):
            if track not in self.numbers:
                self.numbers[track] = next(n for n in itertools.count(1) if n not in self.numbers.values())
            self._send(track, "aed", [azimuth, elevation, min(distance / reach, 1.0)])
            if track not in self._described or abs(tracks.time - self._described[track]) >= _REPEAT:
                self._described[track] = tracks.time
                self._send(track, "name", f"person {track}")
                self._send(track, "dmax", reach)
                self._send(track, "mute", 0)

    def mute(self) -> None:
        """Mute every object, and free its number."""
        self._release(set(self.numbers))

    def close(self) -> None:
        """Mute every object, and close the socket."""
        self.mute()
        self._client.close()

    def _release(self, tracks: set[int]) -> None:
        for track in sorted(tracks):
            self._send(track, "mute", 1)
            del self.numbers[track], self._described[track]

    def _send(self, track: int, parameter: str, value: list[float] | float | str) -> None:
        try:
            self._client.send_message(f"/adm/obj/{self.numbers[track]}/{parameter}", value)
        except OSError as error:
            self.warn(
                error.errno,
                f"ADM-OSC cannot be sent to {self.settings.host}:{self.settings.port} ({error.strerror}). "
                "Check osc.host and the network.",
            )
