import numpy as np
import pytest
import soundfile

import avtrack


@pytest.fixture
def folder(data):
    return data / "respeaker" / "1-sources-150cm"


def test_a_recording_and_its_own_samples_give_the_same_tracks(folder):
    samples, rate = soundfile.read(folder / "respeaker.wav", dtype="float32")
    chunks = (
        avtrack.Audio(i / rate, "respeaker", samples[i : i + 1000], rate)
        for i in range(0, len(samples), 1000)
    )
    streamed, read = list(avtrack.track_stream(chunks, folder / "rig.yaml")), list(avtrack.track(folder))
    assert streamed[-1].positions == pytest.approx(read[-1].positions, abs=1e-4)
    x, y, _ = read[-1].positions[0]
    assert np.degrees(np.arctan2(y, x)) % 360 == pytest.approx(180, abs=10)


def test_evaluate_scores_steps_against_a_file(tmp_path):
    (tmp_path / "truth.csv").write_text("time,id,x,y,z\n0,1,0,0,1\n0,2,5,0,1\n")
    zeros = np.zeros((1, 3))
    step = avtrack.Tracks(
        0.0, np.array([7]), np.array([[0.1, 0, 1]]), zeros, np.eye(3)[None], np.ones(1), np.ones(1)
    )
    scores = avtrack.evaluate([step], tmp_path / "truth.csv")
    assert (scores.recall, scores.precision, scores.error, scores.switches) == pytest.approx((0.5, 1, 0.1, 0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"settings": {"tracker.method": "zpf"}}, "is an image-plane method"),
        ({"sensors": "video"}, "no sensor 'video'"),
    ],
)
def test_bad_options_raise_at_once(folder, options, message):
    with pytest.raises(avtrack.InputError, match=message):
        avtrack.track(folder, **options)
