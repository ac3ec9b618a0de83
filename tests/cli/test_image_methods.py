"""`track` and `evaluate` with the image-plane methods."""

import csv
import json

import cv2
import pytest

import painted_people as painted
from avtrack.cli.main import main
from avtrack.core.types import Image

PATH = painted.walk([3, -0.5, 1.5], [3, 0.3, 1.5], 1)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings") / "<b>room"
    folder.mkdir()
    (folder / "rig.yaml").write_text("cameras:" + painted.RIG_TEXT.partition("cameras:")[2])
    for camera in ("front", "side"):
        video = cv2.VideoWriter(
            str(folder / f"{camera}.avi"), cv2.VideoWriter.fourcc(*"MJPG"), 25, painted.SIZE
        )
        for event in painted.events([PATH], 1, cameras=[camera]):
            if isinstance(event, Image):
                video.write(event.pixels)
        video.release()
    rows = (f"{step / 25},1,{','.join(map(str, PATH(step / 25)))}\n" for step in range(25))
    (folder / "truth.csv").write_text("time,id,x,y,z\n" + "".join(rows))
    return folder


def track(folder, output, *words):
    return main(["track", str(folder), "-o", str(output), "--detector", "colour", *words])


def evaluated(capsys, *words):
    capsys.readouterr()
    assert main(["evaluate", *map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def rows_of(output):
    return list(csv.DictReader((output / "tracks.csv").read_text().splitlines()))


def test_tracks_in_pixels_are_written_and_scored_in_their_camera(folder, tmp_path, capsys):
    assert track(folder, tmp_path, "--method", "zpf", "--camera", "side") == 0
    last = rows_of(tmp_path)[-1]
    assert list(last) == ["time", "id", "u", "v", "effective_sample_size", "start"]
    assert [float(last["u"]), float(last["v"])] == pytest.approx(painted.seen("side", PATH(0.96))[0], abs=5)
    assert 10 < float(last["effective_sample_size"]) <= 50
    assert last["start"] == "detector"
    page = (tmp_path / "report.html").read_text()
    assert "&lt;b&gt;room: zpf on side" in page
    assert "<polyline" in page
    scores = evaluated(capsys, tmp_path, folder, "--camera", "side")
    assert (scores["frames"], scores["recall"], scores["precision"]) == (25, 23 / 25, 1)
    assert evaluated(capsys, tmp_path, folder, "--camera", "front")["error"] > 2 * scores["error"]


def test_a_start_from_truth_is_labelled_and_needs_no_detector(folder, tmp_path):
    assert track(folder, tmp_path, "--method", "v-pf", "--start-from-truth", "--set", "detector.hue=200") == 0
    assert [row["start"] for row in rows_of(tmp_path)] == ["truth"] * 25
    assert "started from truth" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("start", [[], ["--start-from-truth"]])
def test_a_method_in_3d_writes_the_usual_tracks(folder, tmp_path, capsys, start):
    assert track(folder, tmp_path, "--method", "v-pf-2cam", *start) == 0
    assert evaluated(capsys, tmp_path, folder)["recall"] > 0.85
    assert ("started from truth" in (tmp_path / "report.html").read_text()) == bool(start)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--camera front", "--method"),
        ("--method zpf --camera back", "no camera 'back'"),
        ("--method zpf --smooth", "--smooth"),
        ("--method av-pf-3d --sensors front", "two cameras"),
        ("--method gmm --start-from-truth", "weighs detected heads"),
    ],
)
def test_options_that_do_not_fit_are_refused(folder, tmp_path, capsys, words, message):
    assert track(folder, tmp_path, *words.split()) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        ("time,id,u,v\n0,1,2,3\n", [], "--camera (front, side)"),
        ("time,id,u,v\n0,1,2,3\n0,1,4,5\n", ["--camera", "side"], "line 3: repeats id 1"),
        ("time,id,u,v\n0,,2,3\n", ["--camera", "side"], "has no id"),
    ],
)
def test_evaluate_names_what_is_wrong(folder, tmp_path, capsys, text, words, message):
    (tmp_path / "tracks.csv").write_text(text)
    assert main(["evaluate", str(tmp_path), str(folder), *words]) == 2
    assert message in capsys.readouterr().err


def test_a_spreadsheet_s_file_scores_as_a_clean_one(folder, tmp_path, capsys):
    u, v = painted.seen("front", PATH(0))[0]
    text = f"Run 1\r\nTime;ID;U (px);V (px)\r\n0;Ann;{u + 3:.3f};{v + 4:.3f}\r\n".replace(".", ",")
    (tmp_path / "tracks.csv").write_text(text, encoding="utf-16")
    assert evaluated(capsys, tmp_path, folder, "--camera", "front")["error"] == pytest.approx(5, abs=0.01)
