"""What a tracker plug-in takes and gives."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from avtrack.core.registry import Plugin, Registry
from avtrack.core.types import VISUAL, Measurements, Tracks
from avtrack.core.validation import checked_array
from avtrack.rig.state import RigState
from avtrack.tracking.components.image_plane.filter import ImageFilter, Lifecycle
from avtrack.tracking.components.image_plane.lifecycle import TrackLifecycle

_DEFAULT_COVARIANCE = 0.1**2 * np.eye(3)


@dataclass(frozen=True, eq=False)
class TrackerContext:
    """What a tracker plug-in is given besides its settings.

    Attributes:
        random: The generator for every random choice, so that a seed repeats a run.
        ids: A supply of unused track ids. Take `next(context.ids)` for each new track.
    """

    rig_state: RigState = field(repr=False)
    random: np.random.Generator
    ids: Iterator[int]

    def in_rig_frame(self, measurements: Measurements) -> tuple[NDArray, NDArray]:
        """The positions (n, 3) in metres and covariances (n, 3, 3) of measurements, in the rig's frame.

        Call it before you change any state. While TF lacks the sensor's pose it raises an error, which the
        stage catches and reports.
        """
        if measurements.sensor == VISUAL:
            return measurements.positions, measurements.covariances
        pose = self.rig_state.pose(measurements.sensor, measurements.time)
        return pose.apply(measurements.positions), pose.rotate_covariances(measurements.covariances)


class TrackingMethod(Protocol):
    """Turns measurements into tracks. The stage orders them, and drops those that are invalid or too late.

    Attributes:
        settings: The plug-in's settings. The stage replaces them when a ROS parameter changes.
    """

    settings: Any

    def update(self, measurements: Measurements, /) -> None:
        """Take one sensor's measurements. They may be up to `tracker.lag` older than the last step."""

    def step(self, time: float, /) -> Tracks:
        """The confirmed tracks at a time, in seconds, that is later than the last step and every update.

        Only `ids` and `positions` are needed. Left out, velocities and `speaking` are 0, `existence` is 1,
        and the standard deviation of a position is 0.1 m.
        """


@dataclass(frozen=True, kw_only=True)
class _MethodPlugin(Plugin):
    _defaults: Mapping[str, object] = field(default_factory=dict, repr=False, compare=False)
    """The settings of the localizer and the detector that the method takes unless the user gives others."""
    _published: Any = field(default=None, repr=False)
    """The plug-in that `tracker.form: published` runs in place of this one, if they differ."""


@dataclass(frozen=True)
class TrackerPlugin(_MethodPlugin):
    """What an entry point of the group `avtrack.trackers` names.

    Attributes:
        build: Takes the plug-in's settings and a `TrackerContext`, and returns a `TrackingMethod`. It is
            called at the start, and again whenever the tracker is reset.
        settings: The plug-in's own `Settings` class, if it has one.
        needs_camera: Whether to refuse an input that has no camera.
        uses_speech: Whether its sound sources should come with `speech` and `voices`, which cost two models.
    """

    build: Callable[[Any, TrackerContext], TrackingMethod]
    needs_camera: bool = field(default=False, kw_only=True)
    uses_speech: bool = field(default=False, kw_only=True)
    _offline: Callable[..., Iterator[Tracks]] | None = field(default=None, kw_only=True, repr=False)
    """A paper's own offline form, in place of the smoother. It takes the measurements, a function from
    measurements to causal steps, the rig's state, the settings and a random generator."""


@dataclass(frozen=True)
class ImagePlanePlugin(_MethodPlugin):
    """One of the papers' trackers that weigh the images themselves. This kind of plug-in is internal.

    Attributes:
        build: Takes the settings, which have a field `histogram`, and a random generator.
        cameras: How many cameras it takes.
        spatial: Whether its tracks are in the rig's frame, and not in pixels.
        uses_audio: Whether it takes sound sources.
        needs_heads: Whether the detector's heads are part of its likelihood.
        needs_audio: Whether only sound starts its tracks.
        lifecycle: Takes the arguments of `TrackLifecycle`, and returns what names and ends the tracks.
    """

    build: Callable[[Any, np.random.Generator], ImageFilter]
    cameras: int = 1
    spatial: bool = False
    uses_audio: bool = True
    needs_heads: bool = False
    needs_audio: bool = False
    lifecycle: Callable[..., Lifecycle] = TrackLifecycle


def completed(tracks: Tracks, method: str) -> Tracks:
    """A plug-in's step, with its shapes checked and with what it left out filled in."""
    count = len(tracks.ids)

    def column(name: str, *shape: int, default: ArrayLike | None = None, dtype: type = float) -> NDArray:
        values = getattr(tracks, name)
        if default is not None and not len(values):
            values = np.full((count, *shape), default)
        return checked_array(
            values, (count, *shape), f"Tracker '{method}': the values of Tracks.{name}", dtype
        )

    return replace(
        tracks,
        ids=column("ids", dtype=int),
        positions=column("positions", 3),
        velocities=column("velocities", 3, default=0),
        covariances=column("covariances", 3, 3, default=_DEFAULT_COVARIANCE),
        existence=column("existence", default=1),
        speaking=column("speaking", default=0),
        support=tracks.support or ((),) * count,
    )


TRACKERS: Registry[Any] = Registry("avtrack.trackers", TrackerPlugin, ImagePlanePlugin)


def trackers_of(kind: type[Plugin]) -> dict[str, Any]:
    """The available trackers of one kind, by name."""
    return {name: plugin for name, plugin in TRACKERS.available().items() if isinstance(plugin, kind)}
