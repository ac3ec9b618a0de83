import numpy as np
import pytest

from avtrack.audio.localization.geometry_fit import ENOUGH_BLOCKS, geometry_fit
from avtrack.audio.localization.localizer import Localizer
from avtrack.core.errors import InputError
from avtrack.core.types import Audio
from sound_scenes import (
    RATE,
    RING,
    array_of,
    azimuth_errors,
    locate,
    strongest,
    talker,
    toward,
    with_hiss,
)

SAMPLES = np.concatenate([talker(RING, toward(azimuth), 1.5) for azimuth in (20, 130)])


def fit_of(microphones, samples):
    return geometry_fit(array_of(microphones), [Audio(0.0, "mics", samples, RATE)])


def test_the_true_geometry_fits():
    fit = fit_of(RING, SAMPLES)
    assert fit.blocks >= ENOUGH_BLOCKS
    assert fit.misfit < 0.05
    assert fit.message is None


def test_swapped_channels_are_named():
    fit = fit_of(RING, SAMPLES[:, [0, 1, 5, 3, 4, 2, 6, 7]])
    assert fit.kind == "order"
    assert "swapping 2 and 5" in fit.message


def test_shuffled_channels_are_reported_in_the_log_of_a_run(caplog):
    locate(array_of(RING), SAMPLES[:, [3, 0, 6, 1, 7, 2, 5, 4]])
    assert "order of the channels" in caplog.text


@pytest.mark.parametrize("scale", [0.5, 10])
def test_a_wrong_scale_is_named(scale):
    assert fit_of(scale * RING, SAMPLES).kind == "scale"


def test_noise_alone_gives_no_verdict():
    fit = fit_of(RING, with_hiss(0 * SAMPLES))
    assert (fit.blocks, fit.kind) == (0, None)


def test_millimetres_are_named_at_start_up_and_still_give_directions(caplog):
    localizer = Localizer(array_of(1000 * RING))
    assert "millimetres" in caplog.text
    found = strongest(localizer.push(Audio(0.0, "mics", SAMPLES[:RATE], RATE)))
    assert np.median(azimuth_errors(found, 20)) < 1


def test_positions_that_no_unit_explains_are_refused():
    with pytest.raises(InputError, match="in metres"):
        Localizer(array_of(1e6 * RING))
