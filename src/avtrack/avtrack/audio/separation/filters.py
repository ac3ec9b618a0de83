"""From one block's spectra and the sources' places to a filter for each talker."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avtrack.audio.framing import SPEED_OF_SOUND
from avtrack.audio.localization.salience import Salience, significance
from avtrack.audio.separation.balance import GainEqualizer
from avtrack.audio.separation.beam import MEMORY, Beam, Observation
from avtrack.audio.separation.masks import SpatialMaskEstimator, SpatialMasks
from avtrack.audio.separation.mvdr import FEW, POOL
from avtrack.audio.separation.post_filter import post_filter
from avtrack.audio.separation.steering import path_differences, phasors, squared
from avtrack.audio.separation.stft import OVERLAP

# The adaptive part costs the cube of the microphones and grows with the band, so both are bounded. More
# microphones also take longer to learn from: with 24, voices were less clear.
MAX_ADAPTIVE = 16
ADAPTIVE_BAND = 8000.0  # Hz

# With more than FEW microphones, the beams take turns to adapt, and cancel only where a plain beam is wide.
_TURNS = 8  # blocks from one of a beam's turns to the next
_CANCELLED_BAND = 4500.0  # Hz
_MOVED = 0.005  # m, root mean square: a beam whose paths changed by more does not wait for its turn
_STILL = 0.0005  # m, likewise: a smaller change needs no new steering

_MIN_RANGE = 0.15  # m from a mouth to a microphone
_MIN_OWN_RANGE = 0.02  # m from one of the array's own sounds
_NOISE_MEMORY = 2.0  # s
_SPEECH_BAND = (150.0, 4000.0)  # Hz
_MIN_TARGET = 0.015  # of a bin's power
_UNCLAIMED = 0.2  # the weight of the room's bins in the search for a source, whose masks may miss it


@dataclass(frozen=True, eq=False)
class Filters:
    """balance: (microphones,). weights: (talkers, bins, microphones). gains: (talkers, frames, bins).

    voices: (talkers, frames, bins), what they make of the block that they were designed for.
    presence: (talkers,), the share of the speech band that holds new sound from each talker's place.
    """

    balance: NDArray
    weights: NDArray
    gains: NDArray
    voices: NDArray
    presence: NDArray

    def apply(self, spectra: NDArray) -> NDArray:
        """From (bins, microphones, frames) to (talkers, frames, bins)."""
        return self.gains * _outputs(self.weights * self.balance, spectra)


class Separation:
    """step: the seconds between blocks. adaptive: MVDR with the post-filter, or else delay-and-sum.

    floor: the post-filter's least gain. own_sounds: (n, 3), the places of the array's own sounds.
    """

    def __init__(
        self,
        microphones: NDArray,
        frequencies: NDArray,
        step: float,
        adaptive: bool,
        floor: float,
        own_sounds: NDArray,
    ) -> None:
        self._microphones, self._adaptive, self._floor, self._step = microphones, adaptive, floor, step
        self._own: dict[int | str, NDArray] = {f"own {n}": place for n, place in enumerate(own_sounds)}
        self._wavenumbers = (2 * np.pi / SPEED_OF_SOUND * frequencies).astype(np.float32)
        few = len(microphones) <= FEW
        bands = ADAPTIVE_BAND, ADAPTIVE_BAND if few else _CANCELLED_BAND
        self._bins, cancelled = (np.searchsorted(frequencies, bands, "right") // POOL * POOL).tolist()
        self._cancelled, self._turns = frequencies[:cancelled], 1 if few else _TURNS
        self._speech = slice(*np.searchsorted(frequencies, _SPEECH_BAND))
        self._chosen = _spread(microphones, MAX_ADAPTIVE)
        self._equalizer = GainEqualizer(microphones, frequencies, step)
        self._masks = SpatialMaskEstimator(microphones[self._chosen], frequencies[: self._bins])
        self._salience = Salience(self._bins, step / OVERLAP, _NOISE_MEMORY)
        self._usable = np.ones(len(microphones), bool)
        self._beams: dict[int | str, Beam] = {}
        self._energy = np.zeros(cancelled, np.float32)
        self._blocks = 0

    def design(
        self, talkers: Mapping[int, NDArray], noises: Mapping[str, NDArray], spectra: NDArray, padded: bool
    ) -> Filters:
        """The filters of one block, in the order of the talkers.

        Args:
            talkers: The place (3,) of each by id, in the array's frame.
            noises: Likewise by name. They get beams too, which tell their sound from the talkers'.
            spectra: (bins, microphones, frames).
            padded: The block reaches over an end of the stream, and its zeros would pass for a quiet room.
        """
        balance, low, count = self._equalizer.gains(spectra), slice(self._bins), len(talkers)
        balanced = (spectra.view(np.float32) * np.repeat(balance[:, None], 2 * OVERLAP, 1)).view(np.complex64)
        heard = np.ascontiguousarray(balanced[low, self._chosen])
        mean = np.full(heard.shape[1], 1 / heard.shape[1], np.float32)
        power = np.ascontiguousarray((mean @ squared(heard)).T)
        salient = map(self._salience.push, power * np.float32(not padded))
        fresh, excess = (np.array(part) for part in zip(*salient, strict=True))
        gains = np.ones((count, OVERLAP, len(spectra)), np.float32)
        if not talkers:
            self._beams, self._blocks = {}, 0
            return Filters(balance, np.zeros((0, *spectra.shape[:2])), gains, gains, np.zeros(0))

        places: dict[int | str, NDArray] = dict([*talkers.items(), *noises.items(), *self._own.items()])
        due = self._aim(places, balance > 0)
        beams = list(self._beams.values())
        steering, norms = np.array([b.steering for b in beams]), np.array([b.norms for b in beams])
        masks, novelty = self._masks.estimate(heard, steering, norms), fresh * significance(excess)
        if self._adaptive:
            self._observe(heard, power, masks, novelty)
        for key in due:
            self._adapt(self._beams[key], None if key in self._own else places[key])
        weights = np.array([beam.weights for beam in beams])
        outputs = _outputs(weights, balanced)
        if self._adaptive:
            powers, before = squared(outputs[..., low]), np.array([beam.power for beam in beams])
            for beam, own in zip(beams, powers, strict=True):
                beam.power = own
            gains[..., low] = np.maximum(
                post_filter(powers, before, masks.probabilities, excess)[:count], self._floor
            )
            # Above the adaptive band speech is hiss, which comes and goes with the octave below.
            gains[..., self._bins :] = gains[..., self._bins // 2 : self._bins].mean(axis=2, keepdims=True)
        presence = (masks.probabilities[:count] * novelty)[..., self._speech].mean(axis=(1, 2))
        return Filters(balance, weights[:count], gains, gains * outputs[:count], presence)

    def _aim(self, places: Mapping[int | str, NDArray], usable: NDArray) -> list[int | str]:
        """Keep a beam for each place, and steer it. Returns those that are to adapt in this block."""
        known, due, changed = self._beams, [], not np.array_equal(usable, self._usable)
        if changed:
            self._usable = usable
            self._masks.use(usable[self._chosen])
        self._blocks += 1
        chosen, silence = self._microphones[self._chosen], np.zeros((OVERLAP, self._bins), np.float32)
        self._beams = {key: known.get(key) or Beam(chosen, self._cancelled, silence) for key in places}
        points = np.array([places[key] + beam.focus.offset for key, beam in self._beams.items()])
        aims = zip(self._beams.items(), points, path_differences(points, self._microphones), strict=True)
        for index, ((key, beam), point, paths) in enumerate(aims):
            stale = changed or key not in known
            moved = math.inf if stale else math.dist(paths, beam.paths) / math.sqrt(len(paths))
            turn = moved > _MOVED or (self._blocks + index) % self._turns == 0
            if moved > _STILL and (turn or not self._adaptive):
                self._steer(beam, paths, self._levels(point, key in self._own))
            if turn and self._adaptive:
                due.append(key)
        return due

    def _levels(self, point: NDArray, own: bool) -> NDArray:
        """(microphones,), of mean power 1. The equalizer evens out the room's sounds between neighbours."""
        places, least = (self._microphones, _MIN_OWN_RANGE) if own else (self._equalizer.places, _MIN_RANGE)
        levels = self._usable / np.linalg.norm(point - places, axis=1).clip(min=least)
        return levels * np.sqrt(self._usable.sum() / (levels @ levels + 1e-30))

    def _steer(self, beam: Beam, paths: NDArray, levels: NDArray) -> None:
        """Make it the delay-and-sum beam of a spherical wave, timed at the array's centre."""
        steering = phasors(self._wavenumbers, paths) * levels.astype(np.float32)
        beam.paths, beam.steering = paths, np.ascontiguousarray(steering[: self._bins, self._chosen])
        beam.norms = self._masks.norms(beam.steering)
        beam.weights = steering * np.float32(1 / max(self._usable.sum(), 1))

    def _observe(self, heard: NDArray, power: NDArray, masks: SpatialMasks, novelty: NDArray) -> None:
        """A bin enters a beam's covariance by the probability that it is not the source's, over the source's
        power in it. So a voice hardly enters its own, and is not cancelled if the beam is a little off. Loud
        frames count for more, as they are what is heard of an interferer.
        """
        # Frames overlap so far that every other one, counted twice, tells as much as all.
        bins, tiny = len(self._cancelled), np.float32(1e-20)
        some = np.s_[..., 1::2, :bins]
        power, own = power[some], masks.probabilities[some]
        self._energy += max(self._step / MEMORY, 1 / self._blocks) * (power.mean(axis=0) - self._energy)
        target = own * masks.powers[some] + _MIN_TARGET * power + tiny
        interference = 2 * (1 - own) * np.sqrt(power / (self._energy + tiny)) / target
        voice = novelty[some] * (own + _UNCLAIMED * np.maximum(1 - own.sum(axis=0), 0))
        heard = np.ascontiguousarray(heard[:bins, :, 1::2])
        for beam, *weights in zip(self._beams.values(), interference, voice, strict=True):
            beam.observations.append(Observation(heard, *weights))

    def _adapt(self, beam: Beam, place: NDArray | None) -> None:
        others = np.array([other.paths for other in self._beams.values() if other is not beam])
        weights = beam.adapt(place, others.reshape(-1, len(beam.paths))[:, self._chosen], self._step)
        beam.weights[: len(weights)] = 0
        beam.weights[: len(weights), self._chosen] = weights


def _outputs(weights: NDArray, spectra: NDArray) -> NDArray:
    """wᴴx (sources, frames, bins), for (sources, bins, microphones) and (bins, microphones, frames)."""
    return (weights.conj().transpose(1, 0, 2) @ spectra).transpose(1, 2, 0)


def _spread(microphones: NDArray, most: int) -> NDArray | slice:
    """The indices of up to `most` microphones, each the furthest from those before it."""
    if len(microphones) <= most:
        return slice(None)
    chosen, gaps = [0], np.full(len(microphones), np.inf)
    while len(chosen) < most:
        gaps = np.minimum(gaps, np.linalg.norm(microphones - microphones[chosen[-1]], axis=1))
        gaps[chosen] = -1
        chosen.append(int(gaps.argmax()))
    return np.sort(chosen)
