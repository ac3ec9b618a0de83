import numpy as np
import pytest

from sound_scenes import (
    RING,
    array_of,
    azimuth_errors,
    free_field,
    locate,
    strongest,
    talker,
    toward,
    voice,
    with_hiss,
)


@pytest.mark.parametrize("azimuth", [0, 10, 97, 180])
def test_a_talker_is_found_inside_a_sector_or_on_its_edge(azimuth):
    blocks = locate(array_of(RING), talker(RING, toward(azimuth)), method="sector")
    assert len(strongest(blocks)) > 0.5 * len(blocks)
    assert np.median(azimuth_errors(strongest(blocks), azimuth)) < 1
    assert max(len(sources) for sources in blocks) == 1


def test_two_talkers_are_found_in_their_sectors():
    samples = free_field(RING, toward(20), voice(2, 0, 120)) + free_field(RING, toward(140), voice(2, 1, 205))
    found = np.concatenate([s.positions for s in locate(array_of(RING), with_hiss(samples), method="sector")])
    assert min((azimuth_errors(found, azimuth) < 5).sum() for azimuth in (20, 140)) > 15


def test_bursts_of_noise_are_sources_to_srp_but_are_not_speech():
    samples = with_hiss(free_field(RING, toward(60), voice(4, breath=1000)))
    assert len(strongest(locate(array_of(RING), samples))) > 50
    assert len(strongest(locate(array_of(RING), samples, method="sector"))) < 5
