"""Where the audio objects are heard from."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import InputError
from avtrack.core.settings import Settings, setting
from avtrack.rig.pose import Pose

_FARTHEST = 1e8  # metres: room for UTM coordinates


@dataclass(frozen=True)
class ListenerSettings(Settings):
    """The point of view from which the positions of audio objects are given."""

    section = "listener"

    pose: str = setting(
        "",
        "X,Y,Z in metres in the rig's frame, then optionally YAW or YAW,PITCH,ROLL in degrees. "
        "Empty is upright at the array's centre, facing along its x axis.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self.stated()

    def stated(self) -> Pose | None:
        """The listener's pose in the rig's frame, or None if the setting is empty."""
        if not self.pose:
            return None
        try:
            numbers = [float(word) for word in self.pose.strip("[]()").replace(",", " ").split()]
        except ValueError:
            numbers = []
        if len(numbers) not in (3, 4, 6) or not all(abs(number) < _FARTHEST for number in numbers):
            raise InputError(
                f"Setting listener.pose is '{self.pose}'. Give X,Y,Z in metres, and optionally YAW or "
                "YAW,PITCH,ROLL in degrees, such as 0,0,1.2,90."
            )
        yaw, pitch, roll = np.radians([*numbers[3:], 0, 0, 0][:3])
        return Pose.from_rpy(np.array(numbers[:3]), np.array([roll, pitch, yaw]))


def upright_at(array: Pose, centre: NDArray) -> Pose:
    """An upright listener at the point `centre` (3,) of an array's frame, in metres.

    An array that hangs upside down must not swap left and right.
    """
    yaw = math.atan2(array.rotation[1, 0], array.rotation[0, 0])
    return Pose.from_rpy(array.apply(centre), np.array([0, 0, yaw]))


def polar(listener: Pose, positions: NDArray) -> NDArray:
    """Points (n, 3) in ADM's coordinates (n, 3): degrees to the left of ahead, degrees up, and metres."""
    ahead, left, up = listener.apply_inverse(positions).T
    level = np.hypot(ahead, left)
    angles = np.degrees([np.arctan2(left, ahead), np.arctan2(up, level)])
    return np.column_stack([*angles, np.hypot(level, up)])
