"""A localizer that finds the direction of the strongest source by wideband MUSIC (Schmidt, 1986)."""

from dataclasses import dataclass

import numpy as np

from avtrack.plugins import Block, LocalizerContext, LocalizerPlugin, Peak, Settings, setting

SPEED_OF_SOUND = 343.0  # m/s
BAND = (500.0, 3500.0)  # Hz
MIN_WEIGHT = 10.0  # bins' worth of direct sound, under which a block is silent


@dataclass(frozen=True)
class MusicSettings(Settings):
    """The keys are `example_localizer.NAME`."""

    section = "example_localizer"

    threshold: float = setting(
        0.4, "The least share of a source's steering vector in the signal subspace.", minimum=0, maximum=1
    )


class Music:
    """Looks for the point whose steering vectors are most nearly orthogonal to the noise subspaces."""

    def __init__(self, settings: MusicSettings, context: LocalizerContext) -> None:
        self.settings, self.context = settings, context
        self.bins = (context.frequencies > BAND[0]) & (context.frequencies < BAND[1])
        self.points = context.search_points(4000)
        delays = np.linalg.norm(self.points[:, None] - context.microphones, axis=2) / SPEED_OF_SOUND
        steering = np.exp(-2j * np.pi * context.frequencies[self.bins, None, None] * delays)
        self.steering = (steering / np.sqrt(delays.shape[1])).astype(np.complex64)  # (bins, points, mics)

    def locate(self, block: Block) -> list[Peak]:
        """The strongest source, if there is one."""
        weights = block.weights[:, self.bins].sum(axis=0)
        if weights.sum() < MIN_WEIGHT:
            return []
        spectra = block.spectra[:, :, self.bins].transpose(2, 1, 0)  # (bins, microphones, frames)
        signal = np.linalg.eigh(spectra @ spectra.conj().transpose(0, 2, 1))[1][:, :, -1:]
        # What is not in the signal subspace is in the noise subspace, so the most here is the least there.
        shares = weights @ np.abs(self.steering @ signal.conj())[:, :, 0] ** 2 / weights.sum()
        point, share = self.points[shares.argmax()], float(shares.max())
        if share < self.settings.threshold:
            return []
        direction = point - self.context.microphones.mean(axis=0)
        return [self.context.peak_toward(direction, angle_std=0.1, score=0.8, power=share)]


PLUGIN = LocalizerPlugin(Music, settings=MusicSettings)
