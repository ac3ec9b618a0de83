"""Geometries, talkers and noise, in simulation."""

import numpy as np
import pytest
from scipy.signal import lfilter

from avtrack.audio.localization.localizer import Localizer
from avtrack.audio.localization.settings import LocalizerSettings
from avtrack.core.errors import InputError
from avtrack.core.types import UNOBSERVED_RANGE, Audio
from avtrack.rig.model import Volume
from avtrack.rig.pose import Pose
from sound_scenes import (
    LINE,
    PUCK,
    RATE,
    RING,
    TWO_RINGS,
    array_of,
    azimuth_errors,
    free_field,
    in_room,
    locate,
    strongest,
    talker,
    toward,
    voice,
    with_hiss,
)

ABOVE = Volume(np.array([-2.5, -2.5, 0.0]), np.array([2.5, 2.5, 1.3]))


@pytest.mark.parametrize("azimuth", [0, 75, 179.5, -179.5, -100])
def test_a_puck_gives_a_direction_and_no_range(azimuth):
    blocks = locate(array_of(PUCK), talker(PUCK, toward(azimuth, 30)))
    found = strongest(blocks)
    assert len(found) > 0.5 * len(blocks)
    assert np.quantile(azimuth_errors(found, azimuth), 0.9) < 3
    assert np.median(found[:, 2]) == pytest.approx(UNOBSERVED_RANGE / 2, abs=0.15)
    assert not any(sources.ranged.any() for sources in blocks)


def test_a_direction_starts_at_the_centre_of_the_microphones():
    centre = np.array([0.3, -0.4, 0.1])
    found = strongest(locate(array_of(RING + centre), talker(RING, toward(40))))
    assert np.linalg.norm(found - centre, axis=1) == pytest.approx(UNOBSERVED_RANGE)
    assert np.median(azimuth_errors(found - centre, 40)) < 1


@pytest.mark.parametrize("volume", [ABOVE, None])
def test_two_rings_give_a_position(volume):
    position = np.array([1.0, -0.7, 0.6])
    blocks = locate(array_of(TWO_RINGS), talker(TWO_RINGS, position), volume)
    assert np.median(np.linalg.norm(strongest(blocks) - position, axis=1)) < 0.05
    assert np.mean([sources.ranged[0] for sources in blocks if len(sources)]) > 0.9


@pytest.mark.parametrize(("count", "extent"), [(8, 2.0), (64, 0.5)])
def test_scattered_microphones_give_a_position(count, extent):
    microphones = np.random.default_rng(1).uniform(-1, 1, (count, 3)) * [extent, extent, 0.4]
    position = np.array([0.9, 1.1, 0.7])
    found = strongest(locate(array_of(microphones), talker(microphones, position, 1.0), ABOVE))
    assert np.median(np.linalg.norm(found - position, axis=1)) < 0.05


def test_a_turned_and_shifted_world_changes_nothing_in_the_frame_of_the_array():
    pose = Pose.from_rpy(np.array([100.0, -40.0, 3.0]), np.array([0, 0, 2.1]))
    volume = Volume(pose.position + ABOVE.minimum, pose.position + ABOVE.maximum)
    position = np.array([1.0, -0.7, 0.6])
    found = strongest(locate(array_of(TWO_RINGS, pose), talker(TWO_RINGS, position), volume))
    assert np.median(np.linalg.norm(found - position, axis=1)) < 0.05


def test_the_volume_settles_that_talkers_are_below_a_ceiling_array(caplog):
    array = array_of(RING, Pose(np.array([0, 0, 2.6])))
    volume = Volume(np.array([-3, -3, 0.5]), np.array([3, 3, 2.0]))
    found = strongest(locate(array, talker(RING, toward(60, -40)), volume))
    assert np.median(found, axis=0) == pytest.approx(toward(60, -40, UNOBSERVED_RANGE), abs=0.06)
    assert not caplog.text


def test_the_volume_settles_the_side_of_a_line(caplog):
    behind = Volume(np.array([-4, -3, -1.0]), np.array([0, 3, 1.0]))
    blocks = locate(array_of(LINE), talker(LINE, toward(150, 0)), behind)
    assert np.median(azimuth_errors(strongest(blocks), 150)) < 2
    heights = [sources.covariances[0, 2, 2] ** 0.5 for sources in blocks if len(sources)]
    assert min(heights) > 0.5
    assert not caplog.text


@pytest.mark.parametrize(("microphones", "words"), [(RING, "a plane"), (LINE, "a line")])
def test_a_mirror_ambiguity_that_nothing_settles_is_reported(microphones, words, caplog):
    Localizer(array_of(microphones))
    assert words in caplog.text
    assert "'volume'" in caplog.text


def test_elevation_is_less_sure_near_the_plane_of_a_flat_array():
    def deviation(elevation):
        blocks = locate(array_of(RING), talker(RING, toward(0, elevation)), ABOVE)
        covariances = [sources.covariances[0] for sources in blocks if len(sources)]
        rises = np.cross(strongest(blocks) / UNOBSERVED_RANGE, [0, 1, 0])
        return np.median(np.einsum("ni,nij,nj->n", rises, covariances, rises)) ** 0.5

    assert deviation(3) > 2.5 * deviation(50)


@pytest.mark.parametrize("microphones", [PUCK, RING, TWO_RINGS], ids=["puck", "ring", "two rings"])
def test_covariances_cover_the_errors_in_reverberant_rooms(microphones):
    random = np.random.default_rng(3)
    squares, narrowest = [], []
    for seed, reverberation in enumerate([0.25, 0.35, 0.45, 0.3]):
        size = random.uniform([5.5, 5, 2.5], [8, 6, 3.2])
        centre = np.array([size[0] / 2 + 0.2, size[1] / 2 - 0.1, 0.8])
        position = toward(random.uniform(-180, 180), random.uniform(15, 35), random.uniform(1.2, 2))
        samples = in_room(centre + microphones, centre + position, voice(1.5, seed), size, reverberation)
        for sources in locate(array_of(microphones), with_hiss(samples), ABOVE):
            if len(sources) and sources.scores[0] > 0.5:
                scale = 1 if sources.ranged[0] else UNOBSERVED_RANGE / np.linalg.norm(position)
                error = sources.positions[0] - scale * position
                narrowest.append(np.linalg.eigvalsh(sources.covariances[0])[0] ** 0.5)
                squares.append(error @ np.linalg.solve(sources.covariances[0], error))
    assert np.mean(np.array(squares) < 11.3) > 0.85  # the 99% point of chi-square with 3 degrees
    assert np.median(narrowest) < (0.2 if len(microphones) == 4 else 0.1)


@pytest.mark.parametrize("microphones", [PUCK, RING, TWO_RINGS], ids=["puck", "ring", "two rings"])
def test_two_talkers_at_once_are_both_found(microphones):
    first = free_field(microphones, toward(20), voice(2, 0, 120))
    second = free_field(
        microphones, toward(110), voice(2, 0, 205)
    )  # the same syllables, so neither has a turn
    blocks = [s for s in locate(array_of(microphones), with_hiss(first + second), ABOVE) if len(s)]
    errors = [np.array([azimuth_errors(s.positions, azimuth) for azimuth in (20, 110)]) for s in blocks]
    assert np.mean([(each.min(axis=1) < 12).all() for each in errors]) > 0.5
    assert np.mean(np.concatenate([each.min(axis=0) > 20 for each in errors])) < 0.1


def test_the_echo_from_a_near_wall_is_not_a_second_talker():
    size, centre = np.array([6, 3.0, 2.6]), np.array([3, 0.8, 0.8])
    samples = in_room(centre + RING, centre + toward(35), voice(3), size, 0.3)
    blocks = locate(array_of(RING), with_hiss(samples), ABOVE)
    wrong = np.concatenate([azimuth_errors(s.positions, 35) > 15 for s in blocks])
    scores = np.concatenate([s.scores for s in blocks])
    assert (scores[~wrong] > 0.5).sum() > 0.5 * len(blocks)
    assert (scores[wrong] > 0.5).sum() <= 0.03 * len(blocks)


def fan(microphones, seconds):
    times = np.arange(round(seconds * RATE)) / RATE
    rush = lfilter([1], [1, -0.8], np.random.default_rng(5).normal(size=len(times)))
    return free_field(microphones, toward(-120), 0.01 * (rush + np.sin(2 * np.pi * 470 * times)))


@pytest.mark.parametrize("microphones", [PUCK, RING], ids=["puck", "ring"])
def test_a_fan_is_not_a_talker(microphones):
    blocks = locate(array_of(microphones), with_hiss(fan(microphones, 10), 0.0005))
    assert len(strongest(blocks)) <= 0.01 * len(blocks)


def test_a_fan_that_is_switched_on_is_learnt_within_two_seconds():
    samples = fan(RING, 6)
    samples[: 2 * RATE] = 0
    blocks = locate(array_of(RING), with_hiss(samples, 0.0005))
    assert len(strongest([sources for sources in blocks if sources.time > 4])) <= 1


def test_a_talker_who_never_moves_or_stops_is_heard_over_a_fan_to_the_end():
    samples = free_field(PUCK, toward(30), np.tile(voice(4), 5)) + fan(PUCK, 20)
    blocks = locate(array_of(PUCK), with_hiss(samples))
    first, last = strongest(blocks[:50]), strongest(blocks[-50:])
    assert min(len(first), len(last)) > 20
    assert np.median(azimuth_errors(last, 30)) < 3


def test_the_power_map_peaks_at_the_talker():
    localizer = Localizer(array_of(RING))
    assert len(localizer.power_map()[0]) == 0
    localizer.push(Audio(0.0, "mics", talker(RING, toward(-70), 0.56), RATE))
    points, powers = localizer.power_map()
    assert azimuth_errors(points[powers.argmax()], -70) < 6
    assert 0.5 < powers.max() <= 1


def test_one_microphone_is_refused():
    with pytest.raises(InputError, match="fewer than 2 microphones"):
        Localizer(array_of(np.zeros((1, 3))))


def test_an_empty_band_is_refused():
    with pytest.raises(InputError, match="leaves no band"):
        LocalizerSettings(min_frequency=2000, max_frequency=1000)
