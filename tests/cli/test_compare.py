import csv
import json
import shutil
import statistics
from xml.etree import ElementTree

import pytest

from avtrack.cli.main import main
from avtrack.pipeline.comparison import Trial
from avtrack.vision.detection.detector import Detector
from scene_builders import CAMERA, scene_file

SIDE = "name: side, position: [0.5, 1.5, 1.5], look_at: [2, 0, 1.5], size: [320, 240], field_of_view: 1.3"
WALKER = "people:\n  - {height: 1.5, path: [[0, 2, -0.2], [1, 2, 0.2]]}\n"
COLOUR = ["--detector", "colour"]


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare")
    scene = scene_file(folder, f"rig:\n  cameras:\n    - {{{CAMERA}}}\n    - {{{SIDE}}}\n{WALKER}")
    assert main(["simulate", str(scene), "-o", str(folder / "walk")]) == 0
    return folder / "walk"


def compare(output, *words):
    assert main(["compare", *map(str, words), *COLOUR, "-o", str(output)]) == 0
    with (output / "runs.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file)), (output / "comparison.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def compared(walk):
    frames, push = [], Detector.push
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Detector, "push", lambda self, image: frames.append(image) or push(self, image))
        rows, page = compare(walk.parent / "out", walk, "--methods", "iphd,v-pf", "v-pf-2cam", "--seeds", "2")
    return rows, page, len(frames)


def test_each_method_runs_on_each_camera_and_seed_and_3d_tracks_are_projected(compared):
    cases = [("iphd", "", view) for view in ("", "eye", "side")]
    cases += [("v-pf", camera, camera) for camera in ("eye", "side")]
    cases += [("v-pf-2cam", "eye side", view) for view in ("", "eye", "side")]
    found = [(row["method"], row["cameras"], row["view"], row["seed"]) for row in compared[0]]
    assert sorted(found) == sorted((*case, seed) for case in cases for seed in "01")
    assert all(float(row["error"]) < 5 for row in compared[0] if row["method"] == "iphd")
    assert "iphd (projected)" in compared[1]


def test_each_frame_is_detected_once(compared):
    assert compared[2] == 2 * 25


@pytest.mark.parametrize(("method", "camera"), [("iphd", []), ("v-pf", ["--camera", "side"])])
def test_a_run_scores_as_track_and_evaluate_do(walk, compared, tmp_path, capsys, method, camera):
    main(["track", str(walk), "--method", method, "--seed", "1", *camera, *COLOUR, "-o", str(tmp_path)])
    capsys.readouterr()
    main(["evaluate", str(tmp_path / "tracks.csv"), str(walk), "--json", *camera])
    direct, key = json.loads(capsys.readouterr().out), (method, "".join(camera[1:]), "1")
    (row,) = (row for row in compared[0] if (row["method"], row["view"], row["seed"]) == key)
    for figure in ("ospa", "error", "recall"):
        assert float(row[figure]) == pytest.approx(direct[figure], rel=2e-3)


def test_the_table_has_the_mean_and_the_deviation_over_seeds(compared):
    rows = [row for row in compared[0] if (row["method"], row["view"]) == ("iphd", "")]
    values = [float(row["ospa"]) for row in rows]
    assert f"{statistics.mean(values):.3f} ± {statistics.stdev(values):.3f}" in compared[1]


@pytest.mark.parametrize("plot", ["accuracy.svg", "spread.svg", "time.svg"])
def test_each_plot_names_the_methods(walk, compared, plot):
    texts = set(ElementTree.parse(walk.parent / "out" / plot).getroot().itertext())
    assert {"iphd", "v-pf", "v-pf-2cam"} <= texts
    assert f"]({plot})" in compared[1]


def test_what_cannot_run_is_noted_and_the_rest_goes_on(walk, tmp_path):
    unlabelled = shutil.copytree(walk, tmp_path / "unlabelled", ignore=shutil.ignore_patterns("truth.csv"))
    words = "--methods", "av-pf-3d,lmb", "--sensors", "eye", "--seeds", "1"
    rows, page = compare(tmp_path / "out", unlabelled, walk, *words)
    assert {(row["input"], row["method"]) for row in rows} == {("walk", "lmb")}
    assert "unlabelled: left out. It carries no truth" in page
    assert "av-pf-3d is left out. Method 'av-pf-3d' takes two cameras" in page


def test_only_the_runs_that_start_from_truth_say_so(walk, tmp_path):
    words = "--methods", "v-pf,gmm,lmb", "--sensors", "eye", "--seeds", "1", "--start-from-truth"
    rows, page = compare(tmp_path, walk, *words)
    starts = {row["method"]: row["start"] for row in rows}
    assert starts == {"v-pf": "truth", "gmm": "detector", "lmb": "detector"}
    assert "v-pf (started from truth)" in page
    assert "v-pf (started from truth)" in (tmp_path / "accuracy.svg").read_text(encoding="utf-8")


def test_both_forms_stand_side_by_side_and_a_method_with_one_runs_once(walk, tmp_path):
    words = "--methods", "gmm,lmb", "--sensors", "eye", "--seeds", "1", "--forms", "adapted", "published"
    rows, page = compare(tmp_path, walk, *words)
    errors = {(row["method"], row["form"]): row["error"] for row in rows if row["view"]}
    assert list(errors) == [("gmm", "adapted"), ("gmm", "published"), ("lmb", "adapted")]
    assert errors["gmm", "adapted"] != errors["gmm", "published"]
    assert "gmm (published)" in page


def without_cpu(rows):
    return [row | {"cpu": ""} for row in rows]


@pytest.mark.slow
def test_several_processes_give_the_same_rows_in_the_same_order(walk, compared, tmp_path):
    rows, page = compare(tmp_path, walk, "--methods", "iphd,v-pf,v-pf-2cam", "--seeds", "2", "--jobs", "2")
    assert without_cpu(rows) == without_cpu(compared[0])
    assert "detector: colour" in page


@pytest.mark.parametrize(
    ("again", "repeated"), [(["--resume"], 5), (["--resume", "--set", "tracker.lag=0.5"], 8), ([], 8)]
)
def test_resume_makes_only_the_runs_that_are_missing(walk, compared, tmp_path, monkeypatch, again, repeated):
    calls, run = [], Trial.run

    def interrupted_once(self, *job):
        calls.append(job)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return run(self, *job)

    monkeypatch.setattr(Trial, "run", interrupted_once)
    words = [str(walk), "--methods", "iphd,v-pf,v-pf-2cam", "--seeds", "2"]
    assert main(["compare", *words, *COLOUR, "-o", str(tmp_path)]) == 130
    with (tmp_path / "unfinished.jsonl").open("ab") as journal:
        journal.write(b'\n\xff\n[1]\n{"key": "cut sho')
    rows, _ = compare(tmp_path, *words, *again)
    assert len(calls) == 4 + repeated
    assert without_cpu(rows) == without_cpu(compared[0])
    assert not (tmp_path / "unfinished.jsonl").exists()


def test_an_inputs_name_stays_text(walk, tmp_path):
    odd = shutil.copytree(walk, tmp_path / "=a|<b>")
    rows, page = compare(tmp_path / "out", odd, "--methods", "lmb", "--sensors", "eye", "--seeds", "1")
    assert rows[0]["input"] == "'=a|<b>"
    assert "| =a\\|&lt;b> " in page


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--methods", "zfp"], "Did you mean 'zpf'"),
        (["nowhere"], "nowhere: cannot be read"),
        (["--methods", "zpf", "--sensors", "audio"], "Nothing could be compared"),
    ],
)
def test_bad_input_gets_a_message_and_no_results(walk, tmp_path, capsys, words, cause):
    assert main(["compare", str(walk), *words, "-o", str(tmp_path)]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_folder_of_sequences_is_each_of_them(data, tmp_path):
    words = "--methods", "v-pf", "--sensors", "cam2", "--seeds", "1", "--start-from-truth"
    rows, page = compare(tmp_path, data / "av163", *words)
    assert [(row["input"], row["view"]) for row in rows] == [("seq30-2p-1101", "cam2")]
    assert int(rows[0]["frames"]) > 100
    assert "seq11-1p-0100: left out" in page
