"""What a localizer plug-in takes and gives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from avtrack.core.geometry import unit
from avtrack.core.registry import Plugin, Registry
from avtrack.core.types import UNOBSERVED_RANGE, UNOBSERVED_RANGE_STD
from avtrack.rig.model import ray_covariances

if TYPE_CHECKING:
    from avtrack.audio.localization.space import SearchSpace

MIN_WEIGHT = 6.0
"""A block with less salience than this many bins' worth holds no source."""


@dataclass(frozen=True, eq=False)
class Block:
    """The latest frames of an array's short-time Fourier transform, within the localizer's band.

    Attributes:
        time: The stamp of the block's middle, in seconds.
        phasors: (frames, microphones, bins). The phase transform of the spectra: each has length 1, or 0 on
            a channel that is out.
        weights: (frames, bins), from 0 to 1. How far each bin holds direct sound, and not steady noise or
            reverberation.
        power: (frames, bins). The mean power of the channels.
        live: (microphones,). Whether each channel has a signal.
    """

    time: float
    phasors: NDArray
    weights: NDArray
    power: NDArray
    live: NDArray
    _frames: Sequence[NDArray] = field(default=(), repr=False)

    @cached_property
    def spectra(self) -> NDArray:
        """(frames, microphones, bins), complex. A delay of τ seconds multiplies a bin by exp(-2πi f τ)."""
        return np.array(self._frames)


@dataclass(frozen=True, eq=False)
class Peak:
    """One sound source in one block.

    Attributes:
        position: (3,), in metres in the array's frame.
        covariance: (3, 3), of the position, in m². It is long in any direction that is not observed.
        score: How reliable the source is, from 0 to 1.
        power: The method's response at the source, which `sources.csv` reports.
    """

    position: NDArray
    covariance: NDArray
    score: float
    power: float


@dataclass(frozen=True, eq=False)
class LocalizerContext:
    """What a localizer plug-in knows of its array.

    Attributes:
        name: The array's name in the rig.
        microphones: (microphones, 3), in metres in the array's frame.
        frequencies: (bins,), the frequency of each bin of a block, in Hz.
        seed: The seed for any random choice.
    """

    name: str
    microphones: NDArray
    frequencies: NDArray
    seed: int
    space: SearchSpace = field(repr=False)

    def search_points(self, count: int) -> NDArray:
        """Up to `count` places to look, (n, 3) in the array's frame, evenly spread in their time differences.

        For an array wide enough to observe range they fill the rig's `volume`, and otherwise a sphere.
        """
        return self.space.resolve_mirror(self.space.sample(count)[0]) + self.space.centre

    def peak_toward(self, direction: ArrayLike, angle_std: float, score: float, power: float = 0.0) -> Peak:
        """A source whose range is unknown.

        Args:
            direction: (3,), from the centre of the microphones, in the array's frame. Any length will do.
            angle_std: The standard deviation of that direction, in radians.
            score: How reliable the source is, from 0 to 1.
            power: The method's response at the source.
        """
        offset = UNOBSERVED_RANGE * unit(np.asarray(direction, float))[None]
        along, across = np.array([[UNOBSERVED_RANGE_STD], [UNOBSERVED_RANGE * angle_std]])
        covariance = ray_covariances(offset, along, across)[0]
        return Peak(self.microphones.mean(axis=0) + offset[0], covariance, score, power)


class LocalizationMethod(Protocol):
    """Finds the sound sources in each block of one array.

    Two further methods are optional. `power_map(block)` returns points (n, 3) in the array's frame and the
    response (n,) at each, for RViz. `reset()` is called when time jumps back, to forget earlier blocks.
    """

    def locate(self, block: Block) -> Sequence[Peak]:
        """The block's sources, strongest first. An empty list says that nothing sounds."""


@dataclass(frozen=True)
class LocalizerPlugin(Plugin):
    """What an entry point of the group `avtrack.localizers` names.

    Attributes:
        build: Takes the plug-in's settings and a `LocalizerContext`, and returns a `LocalizationMethod`.
            It is called for each array, and again when a setting or the sample rate changes.
        settings: The plug-in's own `Settings` class, if it has one.
    """

    build: Callable[[Any, LocalizerContext], LocalizationMethod]


LOCALIZERS = Registry("avtrack.localizers", LocalizerPlugin)
