"""How well the sound that an array hears fits its stated geometry."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from avtrack.audio.framing import SPEED_OF_SOUND, Framer
from avtrack.audio.localization.blocks import BlockMaker
from avtrack.audio.localization.correlation import distances
from avtrack.audio.localization.method import Block
from avtrack.audio.localization.space import SearchSpace, aperture
from avtrack.core.errors import InputError
from avtrack.core.types import Audio
from avtrack.rig.model import MicrophoneArray

ENOUGH_BLOCKS = 12

_MAX_APERTURE = 15.0  # m
_MIN_FREQUENCY = 700.0  # Hz: below, reverberation pulls the delays of close microphones toward zero
_MIN_WEIGHT = 25.0
_PAUSE = 0.1  # s between the blocks used, so that they come from several syllables
_REFERENCES = 4
_LAGS_PER_CYCLE = 16
_CLOSURE = 0.1
_POOR = 0.25
_DOUBTFUL = 0.07
_OVERHEAD = 0.25


def in_metres(array: MicrophoneArray) -> tuple[MicrophoneArray, str | None]:
    """The array as it was probably meant, and a warning if it is too wide to have been given in metres."""
    width = aperture(array.microphones)
    if width <= _MAX_APERTURE:
        return array, None
    cause = f"Array '{array.name}': the microphones span {width:.4g} m"
    if width > 1000 * _MAX_APERTURE:
        raise InputError(f"{cause}. Give their positions in metres, in the array's own frame.")
    name, scale = ("millimetres", 0.001) if width >= 25 else ("centimetres", 0.01)
    warning = f"{cause}, so their positions are read as {name}. Give them in metres."
    return replace(array, microphones=scale * array.microphones), warning


@dataclass(frozen=True)
class FitResult:
    """How well measured delays fit an array.

    Attributes:
        blocks: How many blocks held one clear sound. Under ENOUGH_BLOCKS, nothing is concluded.
        misfit: The median share of the delays that no source position explains. NaN without blocks.
        kind: The likely mistake, if any: order, scale or geometry.
        message: The mistake and its remedy.
    """

    blocks: int
    misfit: float
    kind: str | None = None
    message: str | None = None


class GeometryFit:
    """Measures delays with no use of the geometry, then asks whether any source position explains them.

    A wrong order that only turns or mirrors a symmetric array fits perfectly, and so goes unseen.
    """

    def __init__(self, array: MicrophoneArray, frequencies: NDArray) -> None:
        self._array = array
        spacing = frequencies[1] - frequencies[0]
        self._first = round(frequencies[0] / spacing)
        self._band = (frequencies >= _MIN_FREQUENCY).astype(np.float32)
        self._length = scipy.fft.next_fast_len(round(_LAGS_PER_CYCLE / 4 * frequencies[-1] / spacing), True)
        self._period = SPEED_OF_SOUND / spacing  # m
        self._last = -np.inf
        self.paths: list[NDArray] = []
        self.tries = 0

    def add(self, block: Block) -> None:
        """Measure the block's delays, if it holds one clear sound."""
        weights = block.weights * self._band
        if abs(block.time - self._last) < _PAUSE or weights.sum() < _MIN_WEIGHT or not block.live.all():
            return
        self._last = block.time
        self.tries += 1
        count = block.phasors.shape[1]
        references = np.unique(np.linspace(0, count, _REFERENCES, endpoint=False).astype(int))
        cross = np.einsum(
            "trf,tmf->rmf", block.phasors[:, references] * weights[:, None], block.phasors.conj()
        )
        padded = np.pad(cross.reshape(-1, cross.shape[2]), ((0, 0), (self._first, 0)))
        correlations = scipy.fft.irfft(padded, self._length)
        rows, best = np.arange(len(padded)), correlations.argmax(axis=1)
        before, at, after = (correlations[rows, (best + shift) % self._length] for shift in (-1, 0, 1))
        lags = best + 0.5 * (after - before) / (2 * at - before - after + 1e-12)
        paths = (0.5 - (lags / self._length + 0.5) % 1).reshape(len(references), count) * self._period
        paths -= np.median(paths - paths[0], axis=1, keepdims=True)
        agreed = np.median(paths, axis=0)
        if np.quantile(np.abs(paths - agreed), 0.75) < _CLOSURE * agreed.std():
            self.paths.append(agreed - agreed.mean())

    def result(self) -> FitResult:
        """How well the delays so far fit the geometry."""
        if not self.paths:
            return FitResult(0, np.nan)
        measured = np.array(self.paths, np.float32)
        space = SearchSpace(self._array, None, np.random.default_rng(0))
        model = distances(space.scatter(10_000), space.microphones).astype(np.float32)
        model -= model.mean(axis=1, keepdims=True)
        misfit = _misfit(measured, model, space.aperture)
        fit = FitResult(len(measured), misfit)
        if len(measured) < ENOUGH_BLOCKS:
            return fit
        reach = float(np.quantile(measured.std(axis=1), 0.9) / model.std(axis=1).max())
        # To a line or a wall array, a talker straight ahead gives small delays too.
        level = space.dimensions == 3 or (space.dimensions == 2 and abs(space.front @ space.up) > 0.9)
        if (level and reach < _OVERHEAD) or (misfit > _POOR and reach > 1.25):
            cause = f"they suit an array about {reach:.2g} times as large. Give the positions in metres"
            return self._diagnosed(fit, "scale", cause + ", and check radius against diameter")
        swap = _best_swap(measured, model, space.aperture, misfit / 2) if misfit > _DOUBTFUL else None
        if swap is None and misfit <= _POOR:
            return fit
        if swap is None:
            return self._diagnosed(fit, "geometry", "check the order of the channels, then the positions")
        first, second = sorted((self._array.channels or range(measured.shape[1]))[index] for index in swap)
        cause = f"the channels are probably in the wrong order: swapping {first} and {second} would fit"
        return self._diagnosed(fit, "order", cause + ". Set 'channels' in the rig")

    def _diagnosed(self, fit: FitResult, kind: str, cause: str) -> FitResult:
        message = f"Array '{self._array.name}': the sound's delays do not fit the rig's microphones: {cause}."
        return replace(fit, kind=kind, message=message)


def _misfit(measured: NDArray, model: NDArray, width: float) -> float:
    """measured: (blocks, microphones), model: (points, microphones): paths less their mean."""
    energy = (measured**2).sum(axis=1)
    left = energy + ((model**2).sum(axis=1) - 2 * measured @ model.T).min(axis=1)
    least = measured.shape[1] * (0.1 * min(width, 1.0)) ** 2  # a sound from broadside has no delays to fit
    return float(np.median(np.sqrt(np.maximum(left, 0) / np.maximum(energy, least))))


def _best_swap(measured: NDArray, model: NDArray, width: float, bound: float) -> tuple[int, int] | None:
    """The two microphones whose exchange fits best, if that brings the misfit under the bound."""
    nearest = model[((model**2).sum(axis=1) - 2 * measured @ model.T).argmin(axis=1)]
    suspects = np.argsort(-((measured - nearest) ** 2).sum(axis=0))[:8].tolist()
    misfits = {}
    for place, first in enumerate(suspects):
        for second in suspects[:place]:
            swapped = measured.copy()
            swapped[:, [first, second]] = measured[:, [second, first]]
            misfits[first, second] = _misfit(swapped, model, width)
    best = min(misfits, key=misfits.__getitem__)
    return best if misfits[best] < min(bound, _POOR / 2) else None


def geometry_fit(array: MicrophoneArray, chunks: Iterable[Audio], most: int = 100) -> FitResult:
    """The fit of a stream of one array's audio, read until `most` blocks have held a clear sound."""
    array, warning = in_metres(array)
    if warning is not None:
        return FitResult(0, np.nan, "scale", warning)
    fit = None
    for audio in chunks:
        if fit is None:
            framer = Framer(audio.rate, 0.04, (200.0, 7000.0), aperture(array.microphones))
            blocks, fit = BlockMaker(framer, 0.09, 1.5), GeometryFit(array, framer.frequencies)
        for hop in framer.push(audio.time, array.select_channels(audio.samples)):
            if (block := blocks.push(hop)) is not None:
                fit.add(block)
            if len(fit.paths) >= most:
                return fit.result()
    return FitResult(0, np.nan) if fit is None else fit.result()
