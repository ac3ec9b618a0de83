import numpy as np
import pyroomacoustics
import pytest
import soundfile
from scipy import signal

from avtrack.core.errors import InputError
from avtrack.simulation.acoustics import Room
from scene_builders import PAIR, simulated, standing

EARS = f"rig: {{arrays: [{{{PAIR}}}]}}\n"
TALKING = "speech: [[0, 9]]"


def delay(later, earlier):
    """In samples, by GCC-PHAT."""
    cross = np.fft.rfft(later, 2 * len(later)) * np.fft.rfft(earlier, 2 * len(later)).conj()
    correlation = np.fft.fftshift(
        np.fft.irfft(cross / (abs(cross) + 1e-3 * abs(cross).mean()), 16 * len(later))
    )
    return correlation.argmax() / 8 - len(later)


@pytest.mark.parametrize("rate", [16000, 44100])
def test_the_direct_sound_is_the_voice_delayed_and_weakened_by_distance(tmp_path, rate):
    rig = f"reverberation: 0\nrig: {{arrays: [{{{PAIR}, sample_rate: {rate}}}]}}\n"
    recording = simulated(tmp_path, rig + standing((3, 2, 1.5), further=TALKING))
    dry, image = recording.dry_voice(1, rate), recording.reverberant_image(1, "ears")
    for channel, distance in enumerate(np.hypot(3, [1.8, 2.2])):
        assert delay(image[:, channel], dry) == pytest.approx(distance / 343 * rate, abs=0.2)
        assert image[:, channel].std() == pytest.approx(dry.std() / distance, rel=0.05)


def test_the_response_is_that_of_pyroomacoustics_and_dies_away_as_the_scene_says(tmp_path):
    room = Room(simulated(tmp_path, "reverberation: 0.3\n" + EARS).scene, 16000)
    source, microphone, corner = (
        np.array([3.1, 1.2, 1.6]),
        np.array([[0.3, -0.4, 1.1]]),
        np.array([-1, -3, 0]),
    )
    ours, early = room.late(source, microphone)[0], room.early(source, microphone)[0]
    ours[: len(early)] += early
    absorption, order = pyroomacoustics.inverse_sabine(0.3, [7, 6, 3])
    peer = pyroomacoustics.ShoeBox(
        [7, 6, 3], 16000, materials=pyroomacoustics.Material(absorption), max_order=order
    )
    peer.add_source(source - corner).add_microphone(microphone[0] - corner).compute_rir()
    band = signal.butter(4, [200, 6000], "bandpass", fs=16000, output="sos")
    ours, theirs = signal.sosfilt(band, ours), signal.sosfilt(band, peer.rir[0][0][40 - 16 :])
    assert np.corrcoef(ours[:3000], theirs[:3000])[0, 1] > 0.99
    assert pyroomacoustics.experimental.measure_rt60(ours, 16000, decay_db=20) == pytest.approx(0.3, rel=0.3)


@pytest.mark.parametrize(
    ("text", "sines"),
    [
        (EARS + f"people: [{{height: 1.5, path: [[0, 2, 2], [4, 2, -2]], {TALKING}}}]", (0.53, -0.53)),
        (
            f"base: [[0, 0, 0, -1], [2, 0, 0, 1]]\nrig: {{arrays: [{{{PAIR}, on_base: true}}]}}\n"
            + standing((2, 0, 1.5), further=TALKING),
            (0.25, -0.84),
        ),
    ],
    ids=["a walker", "a turning array"],
)
def test_time_differences_follow_movement(tmp_path, text, sines):
    left, right = simulated(tmp_path, "reverberation: 0.2\n" + text, 3.5).reverberant_image(1, "ears").T
    for time, sine in zip((0.75, 3.25), sines, strict=True):
        part = slice(int((time - 0.1) * 16000), int((time + 0.1) * 16000))
        assert delay(right[part], left[part]) == pytest.approx(0.4 * sine / 343 * 16000, abs=1.5)


def test_the_stream_is_gapless_and_is_the_sum_of_the_images_and_a_little_hiss(tmp_path):
    recording = simulated(
        tmp_path, EARS + standing((2, 1, 1.5), (2, -1, 1.6), further="speech: [[0.5, 1.2]]"), 1.3
    )
    chunks = list(recording.read())
    assert [chunk.time for chunk in chunks[1:]] == pytest.approx([chunk.end for chunk in chunks[:-1]])
    mixture = np.concatenate([chunk.samples for chunk in chunks])
    images = recording.reverberant_image(1, "ears") + recording.reverberant_image(2, "ears")
    assert mixture.shape == (20800, 2)
    assert 0 < (mixture - images).std() < 0.02 * images.std()
    assert abs(images[:8000]).max() < 1e-5


def test_a_noise_source_is_steady_and_as_loud_as_the_scene_says(tmp_path):
    text = EARS + "reverberation: 0\nnoise: {position: [1, 0.2, 1.5], level: -20}"
    samples = np.concatenate([chunk.samples[:, 0] for chunk in simulated(tmp_path, text, 9).read()])
    assert samples.reshape(18, -1).std(axis=1) == pytest.approx(np.full(18, 0.004), rel=0.1)


def test_a_synthetic_voice_has_syllables_and_a_human_pitch(tmp_path):
    voice = simulated(tmp_path, EARS + standing((2, 0, 1.5), further=TALKING), 8).dry_voice(1)
    frames = voice.reshape(-1, 640)
    loudness = frames.std(axis=1)
    assert np.percentile(loudness, 90) > 3 * np.percentile(loudness, 10)
    lags = [40 + np.correlate(frame, frame, "full")[679:1000].argmax() for frame in frames[loudness > 0.04]]
    assert 80 < 16000 / np.median(lags) < 260


def test_a_voice_file_goes_on_from_one_turn_to_the_next(tmp_path):
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, 16000)
    soundfile.write(tmp_path / "voice.wav", noise, 16000)
    person = standing((2, 0, 1.5), further="voice: voice.wav, speech: [[0.1, 0.3], [0.5, 0.9]]")
    voice = simulated(tmp_path, EARS + person).dry_voice(1)
    assert not voice[4800:8000].any()
    assert np.corrcoef(np.append(voice[1600:4800], voice[8000:14400]), noise[:9600])[0, 1] > 0.98
    (tmp_path / "voice.wav").write_text("not audio")
    with pytest.raises(InputError, match=r"voice\.wav: cannot be read"):
        list(simulated(tmp_path, EARS + person).read())
