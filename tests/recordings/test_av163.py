import cv2
import numpy as np
import pytest
import scipy.io
import soundfile

from avtrack.core.errors import InputError
from avtrack.recordings.inputs import open_recording
from avtrack.rig.file import load_rig

SEQ = "seq30-2p-1101"


def link(source, folder, pattern):
    folder.mkdir(parents=True, exist_ok=True)
    for path in source.glob(pattern):
        (folder / path.name).symlink_to(path)
    return folder


def assert_is_the_corpus_rig(rig, data):
    stated = load_rig(data / "av163-rig/rig.yaml")
    for ours, theirs in zip(rig.cameras, stated.cameras, strict=True):
        assert ours.name == theirs.name
        np.testing.assert_allclose(ours.pose.position, theirs.pose.position, atol=1e-4)
        np.testing.assert_allclose(ours.pose.rotation, theirs.pose.rotation, atol=1e-5)
        np.testing.assert_allclose(ours.lens.matrix, theirs.lens.matrix, atol=1e-4)
        np.testing.assert_allclose(ours.lens.distortion, theirs.lens.distortion, atol=1e-7)
    np.testing.assert_allclose(rig.arrays[0].microphones, stated.arrays[0].microphones, atol=1e-4)


def test_the_folder_that_holds_one_sequence_gives_it_with_its_calibration(data):
    assert_is_the_corpus_rig(open_recording(data / "av163-hybrid").rig, data)


def test_a_folder_of_several_sequences_lists_them(data):
    with pytest.raises(InputError, match=f"seq11-1p-0100, {SEQ}"):
        open_recording(data / "av163")


@pytest.mark.parametrize("labels", ["seq24-2p-0111", SEQ, "seq45-3p-1111"])
def test_the_volume_holds_every_scored_mouth_with_room_to_spare(data, labels):
    rows = np.loadtxt(data / "av163-labels" / labels / "truth.csv", delimiter=",", skiprows=1)
    volume = open_recording(data / "av163" / SEQ).rig.volume
    assert volume.contains(rows[rows[:, 5] == 1, 2:5], margin=-0.25).all()


def test_truth_agrees_with_the_published_labels(data):
    truth = open_recording(data / "av163" / SEQ).truth()
    rows = np.loadtxt(data / "av163-labels" / SEQ / "truth.csv", delimiter=",", skiprows=1)
    ours = np.column_stack([truth.times, truth.ids, truth.positions, truth.scored, truth.views])
    np.testing.assert_allclose(ours, rows, atol=1e-4)


def test_image_truth_is_zero_based_and_meets_the_projected_truth(data):
    recording = open_recording(data / "av163" / SEQ)
    truth, first = recording.truth(), recording.image_truth("cam1")
    assert (first.times[0], first.ids[0], first.in_view[0]) == (11.08, 1, False)
    np.testing.assert_allclose(first.pixels[0], [385.4117, 90.9453])
    for camera in recording.rig.cameras:
        labels = recording.image_truth(camera.name)
        rows = np.isin(labels.times, truth.times)
        errors = camera.lens.project(camera.pose.apply_inverse(truth.positions)) - labels.pixels[rows]
        assert np.median(np.linalg.norm(errors[labels.in_view[rows] & (truth.views > 1)], axis=1)) < 2.5


def test_each_sensor_starts_at_its_own_timecode(data):
    recording = open_recording(data / "av163-hybrid" / SEQ)
    starts = [next(recording.read([name])).time for name in ("table", "cam1", "cam2", "cam3")]
    assert starts == [10.0, 11.08, 12.32, 13.12]


def test_audio_alone_needs_no_calibration_and_keeps_the_microphones_order(data, tmp_path):
    source = data / "av163/seq11-1p-0100"
    link(source, tmp_path / "a/b/renamed/16kHz", "*.wav")
    recording = open_recording(tmp_path / "a/b/renamed")
    assert (recording.rig.cameras, recording.truth()) == ((), None)
    samples = np.vstack([chunk.samples for chunk in recording.read()])
    np.testing.assert_array_equal(samples[:, 10], soundfile.read(source / "seq11-1p-0100_array2_mic3.wav")[0])


@pytest.mark.parametrize(
    ("sequence", "calibration"),
    [(SEQ, SEQ), (SEQ, "CAL"), (f"session09/{SEQ}", "session09"), (SEQ, "session09")],
)
def test_the_calibration_is_found_in_every_layout(data, tmp_path, sequence, calibration):
    link(data / "av163", tmp_path / "corpus" / calibration, "*.mat")
    if "/" in sequence:
        (tmp_path / "corpus/session08").mkdir()
        (tmp_path / "corpus/session08/cam.mat").write_text("another day's")
    folder = link(data / "av163-hybrid" / SEQ, tmp_path / "corpus" / sequence, "*")
    assert_is_the_corpus_rig(open_recording(folder).rig, data)


def test_several_days_calibrations_are_not_guessed_between(data, tmp_path):
    for day in ("session08", "session09"):
        link(data / "av163", tmp_path / "corpus" / day, "*.mat")
    with pytest.raises(InputError, match="2 session folders"):
        open_recording(link(data / "av163" / SEQ, tmp_path / "corpus" / SEQ, "*"))


def test_text_calibration_files_stand_in_for_cam_mat(data, tmp_path):
    corpus = link(data / "av163", tmp_path / "corpus", "rigid*")
    for number, camera in enumerate(scipy.io.loadmat(data / "av163/cam.mat", simplify_cells=True)["cam"], 1):
        np.savetxt(corpus / f"camera{number}.Pmat.cal", -2 * camera["Pmat"], header="any scale")
        lines = [f"K{row + 1}{column + 1} = {value}" for (row, column), value in np.ndenumerate(camera["K"])]
        lines += [f"kc{index}\t=  {value};" for index, value in enumerate(camera["kc"], 1)]
        (corpus / f"cam{number}.rad").write_text("\r\n".join(lines))
    assert_is_the_corpus_rig(open_recording(link(data / "av163-hybrid" / SEQ, corpus / SEQ, "*")).rig, data)


def test_comments_and_extra_columns_change_nothing(data, tmp_path):
    source = data / "av163" / SEQ
    folder = link(source, link(data / "av163", tmp_path, "*.mat") / SEQ, "*.avi")
    (folder / "labels").mkdir()
    for path in [*source.glob("*gt"), *source.glob("*timings*")]:
        lines = ["  " + line.replace(" ", " \t") + " 9" for line in path.read_text().splitlines()]
        (folder / "labels" / path.name).write_text("\r\n".join(["% time x y z", "", *lines]))
    recording = open_recording(folder)
    np.testing.assert_array_equal(recording.truth().positions, open_recording(source).truth().positions)
    assert next(recording.read()).time == 11.08


def test_without_calibration_video_is_refused_unless_a_rig_is_given(data, tmp_path):
    folder = link(data / "av163-hybrid" / SEQ, tmp_path / "a/b" / SEQ, "*")
    recording = open_recording(folder)
    with pytest.raises(InputError, match=r"not calibrated.*cam\.mat.*--rig"):
        recording.read()
    assert next(recording.read(["table"])).samples.shape == (512, 16)
    recording = open_recording(folder, data / "av163-rig/rig.yaml")
    capture = cv2.VideoCapture(str(folder / f"{SEQ}_cam2_divx_audio.avi"))
    np.testing.assert_array_equal(next(recording.read(["cam2"])).pixels, capture.read()[1])
    assert np.mean(recording.truth().scored == open_recording(data / "av163" / SEQ).truth().scored) > 0.98


@pytest.mark.parametrize("name", [f"{SEQ}_array2_mic5.wav", f"{SEQ}_timings_cam2"])
def test_a_missing_file_is_named_before_anything_is_read(data, tmp_path, name):
    folder = link(data / "av163-hybrid" / SEQ, link(data / "av163", tmp_path, "*.mat") / SEQ, "*")
    (folder / name).unlink()
    with pytest.raises(InputError, match=name):
        open_recording(folder).read()
