"""Real recordings, and the hybrid one."""

import numpy as np
import pytest
import soundfile

from avtrack.audio.localization.geometry_fit import ENOUGH_BLOCKS, geometry_fit
from avtrack.core.types import Audio
from avtrack.rig.file import load_rig
from sound_scenes import (
    RATE,
    azimuth_errors,
    locate,
    strongest,
)

DISTANCES = ["50cm", "150cm", "250cm"]


@pytest.fixture(scope="module")
def rig(data):
    return load_rig(data / "av163-rig/rig.yaml")


def read_sequence(folder):
    return np.column_stack(
        [soundfile.read(path, dtype="float32")[0] for path in sorted(folder.glob("*.wav"))]
    )


@pytest.fixture(scope="module")
def seq11(data):
    return read_sequence(data / "av163/seq11-1p-0100")


@pytest.fixture(scope="module")
def seq11_blocks(seq11, rig):
    return locate(rig.arrays[0], seq11, rig.volume)


def share_heard(blocks, start, end):
    return np.mean([len(sources) > 0 for sources in blocks if start <= sources.time <= end])


def test_the_talker_of_seq11_is_heard_and_its_machine_is_not(seq11_blocks):
    assert share_heard(seq11_blocks, 6, 29) >= 0.7
    assert share_heard(seq11_blocks, 2, 5) <= 0.1


def test_the_strongest_source_of_seq11_agrees_with_an_exhaustive_search(seq11, seq11_blocks, rig):
    """The reference is plain SRP-PHAT, with all pairs and bins alike, on a grid of 5 cm."""
    axes = [
        np.arange(low, high, 0.05) for low, high in zip(rig.volume.minimum, rig.volume.maximum, strict=True)
    ]
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3).astype(np.float32)
    lags = np.array([np.linalg.norm(grid - at, axis=1) for at in rig.arrays[0].microphones]) / 343 * RATE * 4
    chosen = [sources for sources in seq11_blocks if len(sources) and 6 < sources.time < 29][::20]
    spectra = np.array(
        [np.fft.rfft(seq11[round(s.time * RATE) - 768 :][:1536].T * np.hanning(1536)) for s in chosen]
    )
    spectra /= np.abs(spectra)
    spectra[..., :19] = 0
    response = np.zeros((len(grid), len(chosen)), np.float32)
    for i, j in zip(*np.triu_indices(16, 1), strict=True):
        correlations = np.fft.irfft(spectra[:, i] * spectra[:, j].conj(), 4 * 1536).T.astype(
            np.float32, order="C"
        )
        response += correlations.take(np.round(lags[i] - lags[j]).astype(int), axis=0)
    best, found = grid[response.argmax(axis=0)], strongest(chosen)
    cosines = (best * found).sum(axis=1) / np.linalg.norm(best, axis=1) / np.linalg.norm(found, axis=1)
    assert np.mean(cosines > np.cos(np.radians(10))) >= 0.8
    assert np.median(np.linalg.norm(best - found, axis=1)) < 0.15


def test_sectors_hear_the_same_talker_in_seq11(seq11, seq11_blocks, rig):
    blocks = locate(rig.arrays[0], seq11[: 12 * RATE], rig.volume, method="sector")
    assert share_heard(blocks, 6, 12) >= 0.6
    assert share_heard(blocks, 2, 5) <= 0.1
    both = [(a, b) for a, b in zip(blocks, seq11_blocks, strict=False) if len(a) and len(b)]
    assert np.median([np.linalg.norm(a.positions[0] - b.positions[0]) for a, b in both]) < 0.1


def test_seq11_fits_its_rig_until_two_channels_are_swapped(seq11, rig):
    def fit(samples):
        return geometry_fit(rig.arrays[0], [Audio(0.0, "table", samples, RATE)], 2 * ENOUGH_BLOCKS)

    assert fit(seq11).blocks >= ENOUGH_BLOCKS
    assert fit(seq11).message is None
    assert "swapping 2 and 6" in fit(seq11[:, [0, 1, 6, 3, 4, 5, 2, *range(7, 16)]]).message


def respeaker(data, name):
    folder = data / "respeaker" / name
    samples, _ = soundfile.read(folder / "respeaker.wav", dtype="float32")
    return locate(load_rig(folder / "rig.yaml").arrays[0], samples)


@pytest.mark.parametrize("distance", DISTANCES)
def test_one_source_is_within_6_degrees_on_a_respeaker(data, distance):
    found = strongest(respeaker(data, f"1-sources-{distance}"))
    assert len(found) > 50
    assert np.median(azimuth_errors(found, 180)) < 6


@pytest.mark.parametrize("distance", DISTANCES)
@pytest.mark.parametrize("count", [2, 3])
def test_every_source_is_heard_on_a_respeaker(data, count, distance):
    found = np.concatenate([sources.positions for sources in respeaker(data, f"{count}-sources-{distance}")])
    errors = np.array([azimuth_errors(found, azimuth) for azimuth in (180, 225, 270)[:count]])
    assert (errors < 10).sum(axis=1).min() >= 12
    assert np.mean(errors.min(axis=0) < 15) > 0.8


def test_the_talkers_of_the_hybrid_are_found_with_honest_scores_and_covariances(data, rig):
    blocks = locate(rig.arrays[0], read_sequence(data / "av163-hybrid/seq30-2p-1101"), rig.volume)
    truth = np.genfromtxt(data / "av163-hybrid/truth.csv", delimiter=",", names=True)
    heard, scores, right, squares, corner = [], [], [], [], []
    for sources in blocks:
        rows = truth[(np.abs(truth["time"] - 10 - sources.time) < 0.02) & (truth["speaking"] == 1)]
        mouths = np.column_stack([rows["x"], rows["y"], rows["z"]])
        near = azimuth_errors(sources.positions[:, None], np.degrees(np.arctan2(rows["y"], rows["x"]))) < 10
        heard += near.any(axis=0).tolist()
        scores += sources.scores.tolist()
        right += near.any(axis=1).tolist()
        for source, person in np.argwhere(near & sources.ranged[:, None]):
            error = sources.positions[source] - mouths[person]
            squares.append(error @ np.linalg.solve(sources.covariances[source], error))
            if 10.5 < sources.time < 15.5:
                corner.append(np.linalg.norm(error))
    scores, right = np.array(scores), np.array(right)
    assert np.mean(heard) > 0.75
    assert right[scores > 0.8].mean() > 0.95
    assert right[scores < 0.5].mean() < 0.7
    assert np.mean(np.array(squares) < 11.3) > 0.9
    assert np.median(squares) > 0.3
    assert np.mean(np.array(corner) < 0.3) > 0.8
