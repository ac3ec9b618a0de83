import cv2
import numpy as np
import pytest

from avtrack.core.types import Image
from avtrack.export.palette import colour
from avtrack.export.results import write_results
from avtrack.export.video import write_videos
from avtrack.rig.approximate import pinhole
from avtrack.rig.model import Camera, Rig
from avtrack.rig.pose import Pose
from track_builders import step_of

GREY = np.full((240, 320, 3), 128, np.uint8)


def drawn(folder, pose, times):
    """Frames of a track at (1, 0.5, 2) for the first second, from a camera calibrated at twice the size."""
    rig = Rig(cameras=(Camera(name="eye", frame="eye", pose=pose, lens=pinhole(640, 480, np.pi / 2)),))
    steps = [step_of(100 + step / 10, {2: (1, 0.5, 2), 3: (0, 0, -2)}) for step in range(10)]
    write_results(folder, steps, rig, "run")
    (path,) = write_videos(folder, (Image(100 + time, "eye", GREY) for time in times), rig)
    assert path == folder / "eye_tracks.mp4"
    capture = cv2.VideoCapture(str(path))
    return capture.get(cv2.CAP_PROP_FPS), [
        capture.read()[1] for _ in range(int(capture.get(cv2.CAP_PROP_FRAME_COUNT)))
    ]


def marked(frame):
    return np.argwhere(np.linalg.norm(frame - np.array(colour(2)[::-1]), axis=2) < 70)[:, ::-1]


def test_a_track_is_ringed_in_its_colour_while_it_lives_and_the_video_keeps_time_through_a_gap(tmp_path):
    rate, frames = drawn(tmp_path, Pose(), [*np.arange(12) / 10, 1.8, 1.9])
    assert (rate, len(frames)) == (10, 20)
    ring = marked(frames[5])
    ring = ring[ring[:, 1] > 144]
    assert (ring.min(axis=0) + ring.max(axis=0)) / 2 == pytest.approx([239.5, 159.5], abs=2)
    assert not len(marked(frames[-1]))
    assert (GREY == 128).all()


def test_frames_without_a_transform_are_kept_with_a_warning(tmp_path, caplog):
    _, frames = drawn(tmp_path, None, [0, 0.1, 0.2])
    assert [len(marked(frame)) for frame in frames] == [0, 0, 0]
    assert "left without tracks" in caplog.text
