import pytest

from avtrack.core.errors import InputError
from avtrack.pipeline.settings_index import check_settings
from avtrack.tracking.iphd.filter import IphdSettings


def test_text_and_numbers_become_the_settings_own_type():
    settings = IphdSettings.of({"iphd.particles": "1e3", "iphd.hold": 1, "tracker.lag": 0.2})
    assert (settings.particles, settings.hold) == (1000, 1.0)
    assert (type(settings.particles), type(settings.hold)) == (int, float)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("tracker.lagg", "1", "Did you mean 'tracker.lag'"),
        ("tracker.lag", "soon", "Give a number from 0.05 to 2 s"),
        ("tracker.lag", "nan", "Give a number"),
        ("tracker.lag", "9", "Give a number from"),
        ("iphd.particles", "20.5", "Give a whole number"),
        ("tracker.method", "kalman", "Choose from: .*iphd, lmb"),
    ],
)
def test_a_bad_setting_is_refused_with_its_remedy(key, value, message):
    with pytest.raises(InputError, match=message):
        check_settings({key: value})
