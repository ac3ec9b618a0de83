import numpy as np
import pytest

from avtrack.rig.model import Volume
from sound_scenes import (
    RATE,
    RING,
    TWO_RINGS,
    array_of,
    azimuth_errors,
    free_field,
    locate,
    strongest,
    talker,
    toward,
    with_hiss,
)

ROOM = Volume(np.array([-2.0, -2, 0]), np.array([2.0, 2, 1.3]))
PLAIN = {"method": "srp-src", "block": 0.2}


def noise(seed):
    return 0.05 * np.random.default_rng(seed).normal(size=RATE)


def test_a_steady_noise_is_a_source_of_coherence_near_1_as_no_bin_is_weighted():
    place = np.array([1.0, 0.5, 0.6])
    samples = with_hiss(free_field(TWO_RINGS, place, noise(0)))
    blocks = locate(array_of(TWO_RINGS), samples, ROOM, **PLAIN)
    assert len(strongest(blocks)) == len(blocks)
    assert np.median(np.linalg.norm(strongest(blocks) - place, axis=1)) < 0.06
    assert 0.85 < np.median([block.powers[0] for block in blocks]) <= 1
    assert blocks[0].time == pytest.approx(0.1, abs=0.02)


def test_region_zeroing_finds_two_sources_in_one_block():
    places = np.array([[1.0, 1.2, 0.6], [-1.0, -1.0, 0.5]])
    samples = with_hiss(sum(free_field(TWO_RINGS, place, noise(seed)) for seed, place in enumerate(places)))
    blocks = locate(array_of(TWO_RINGS), samples, ROOM, **PLAIN)
    for place in places:
        assert np.median([np.linalg.norm(block.positions - place, axis=1).min() for block in blocks]) < 0.15


def test_sound_that_is_not_coherent_or_absent_is_no_source():
    for samples in (with_hiss(np.zeros((RATE, 16))), np.zeros((RATE, 16), np.float32)):
        blocks = locate(array_of(TWO_RINGS), samples, ROOM, **PLAIN)
        assert blocks
        assert not any(map(len, blocks))


def test_a_score_is_the_response_over_the_highest_so_far_and_a_small_array_gives_directions():
    blocks = [block for block in locate(array_of(RING), talker(RING, toward(70)), **PLAIN) if len(block)]
    powers, scores = np.transpose([(block.powers[0], block.scores[0]) for block in blocks])
    assert scores == pytest.approx(powers / np.maximum.accumulate(powers))
    assert np.median(azimuth_errors(strongest(blocks), 70)) < 2
    assert not any(block.ranged.any() for block in blocks)
