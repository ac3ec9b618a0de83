"""Splits each beam exactly into what it holds of each talker."""

from collections.abc import Sequence
from dataclasses import replace

from numpy.typing import NDArray

from avtrack.audio.separation.beamformer import Beamformer, BeamformerSettings
from avtrack.audio.separation.filters import Filters
from avtrack.core.types import Audio, Tracks
from avtrack.evaluation.separation import joined
from avtrack.pipeline.beams import form_beams
from avtrack.rig.model import Rig
from avtrack.rig.state import RigState


class _Replaying(Beamformer):
    """Designs filters while the shared list lacks them, and otherwise applies those in it."""

    def __init__(self, rig: Rig, settings: BeamformerSettings, designs: list[Filters]) -> None:
        super().__init__(RigState(rig), settings)
        self._designs, self._used = designs, 0

    def _design(self, talkers: dict[int, NDArray], noises: dict[str, NDArray], spectra: NDArray) -> Filters:
        if self._used == len(self._designs):
            self._designs.append(super()._design(talkers, noises, spectra))
        self._used += 1
        filters = self._designs[self._used - 1]
        return replace(filters, voices=filters.apply(spectra))


def beam_parts(
    rig: Rig, steps: Sequence[Tracks], mixture: Audio, parts: Sequence[NDArray], settings: BeamformerSettings
) -> list[dict[int, NDArray]]:
    """Beamform a mixture, and apply the same filters, with the post-filter, to each of its parts.

    The beamformer adapts to the mixture alone. Each part is (frames, channels).

    Returns:
        Each track's voice (frames,) by id: first from the mixture, and then from each part.
    """
    designs: list[Filters] = []
    streams = (Audio(mixture.time, mixture.sensor, part, mixture.rate) for part in (mixture.samples, *parts))
    return [joined(form_beams([audio], steps, _Replaying(rig, settings, designs))) for audio in streams]
