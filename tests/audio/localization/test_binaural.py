import numpy as np
import pytest
import soundfile
from scipy.signal import fftconvolve

from avtrack.core.errors import InputError
from binaural_scene import responses
from sound_scenes import (
    PUCK,
    RATE,
    array_of,
    azimuth_errors,
    locate,
    strongest,
    talker,
    toward,
    with_hiss,
)

EARS = np.array([[0, 0.09, 0], [0, -0.09, 0]])
ROOMS = ["UniS_Anechoic_BRIR_16k.sofa", "UniS_Room_A_BRIR_16k.sofa"]


def heard(data, response, index):
    speech = soundfile.read(sorted((data / "speech").glob("*.flac"))[index % 3])[0][RATE : 4 * RATE]
    ears = np.column_stack([fftconvolve(speech, ear)[: len(speech)] for ear in response])
    return 0.05 * ears / ears.std()


@pytest.mark.parametrize("room", ROOMS)
def test_azimuth_is_within_5_degrees_on_a_real_dummy_head(data, room):
    measured = responses(data, room)
    left, right = np.abs(measured[60]).argmax(axis=1)
    assert left < right
    errors, covered = [], []
    for index, azimuth in enumerate(range(-60, 61, 10)):
        blocks = locate(array_of(EARS), with_hiss(heard(data, measured[azimuth], index)), method="binaural")
        errors.append(azimuth_errors(strongest(blocks), azimuth))
        assert len(errors[-1]) > 0.5 * len(blocks)
        for sources in filter(len, blocks):
            error = sources.positions[0] - toward(azimuth, 0, 2)
            covered.append(error @ np.linalg.solve(sources.covariances[0], error) < 9)
    assert np.median(np.concatenate(errors)) < 5
    assert max(np.median(each) for each in errors) < 7
    assert np.mean(covered) > 0.85


def test_two_talkers_in_the_office_are_both_heard(data):
    measured = responses(data, ROOMS[1])
    samples = with_hiss(heard(data, measured[-30], 0) + heard(data, measured[40], 1))
    found = np.concatenate([s.positions for s in locate(array_of(EARS), samples, method="binaural")])
    assert min((azimuth_errors(found, azimuth) < 8).sum() for azimuth in (-30, 40)) > 15


def test_the_order_of_the_ears_comes_from_the_rig(data):
    samples = with_hiss(heard(data, responses(data, ROOMS[0])[30], 0))
    found = strongest(locate(array_of(EARS[::-1]), samples[:, ::-1], method="binaural"))
    assert np.median(azimuth_errors(found, 30)) < 5


def test_more_than_two_microphones_are_refused():
    with pytest.raises(InputError, match="two ears"):
        locate(array_of(PUCK), talker(PUCK, toward(0), 0.2), method="binaural")
