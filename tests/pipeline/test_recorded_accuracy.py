import json

import pytest

from avtrack.cli.main import main
from recorded_cases import HYBRID

pytestmark = pytest.mark.slow


def test_iphd_follows_the_hybrid_and_sound_fills_the_cameras_gaps(cases, data, tmp_path, capsys):
    assert main(["track", str(data / HYBRID), "--method", "iphd", "-o", str(tmp_path)]) == 0
    capsys.readouterr()
    assert (
        main(["evaluate", str(tmp_path / "tracks.csv"), str(data / "av163-hybrid/truth.csv"), "--json"]) == 0
    )
    scores = json.loads(capsys.readouterr().out)
    assert scores["recall"] >= 0.85
    assert scores["precision"] >= 0.85
    assert scores["error"] <= 0.10
    assert scores["recall"] >= cases.hybrid(method="iphd", sensors="video").recall + 0.05


def test_iphd_finds_the_people_that_two_real_cameras_hold(cases):
    scores = cases.real_video(least_views=2, method="iphd")
    assert scores.recall >= 0.90
    assert scores.error <= 0.08


def test_default_tracker_never_loses_a_person_of_the_hybrid(cases):
    scores = cases.hybrid()
    assert min(scores.recall, scores.precision) >= 0.98
    assert scores.error <= 0.05
    assert scores.switches == 0
    assert scores.speaking >= 0.90


@pytest.mark.parametrize("camera", ["cam2", "cam3"])
def test_one_camera_and_the_array_give_3d_tracks(cases, camera):
    scores = cases.hybrid(sensors=f"table,{camera}")
    assert scores.recall >= 0.70
    assert scores.precision >= 0.80


def test_real_video_is_enough_and_real_azimuths_remove_more_misses_than_they_add_false_tracks(cases):
    video, both = cases.real_video(), cases.real_video_and_azimuths()
    assert video.recall >= 0.94
    assert min(video.precision, both.precision) >= 0.96
    assert max(video.error, both.error) <= 0.05
    assert video.switches == both.switches == 0
    assert both.recall > video.recall
    # A person who is only heard drifts in range, and by how many rows depends on the CPU's detections.
    assert both.misses + both.false_tracks < video.misses + video.false_tracks


def test_real_talker_keeps_one_id_and_the_machine_gets_none(cases):
    covered, on_machine = cases.lone_talker()
    assert covered >= 0.85
    assert on_machine == 0


@pytest.mark.parametrize(("count", "least"), [(1, 3), (2, 3), (3, 2)])
def test_a_small_real_array_tracks_each_source_and_nothing_else(cases, count, least):
    results = [cases.respeaker(count, distance) for distance in (50, 150, 250)]
    assert sum(found == count for found, _ in results) >= least
    assert max(elsewhere for _, elsewhere in results) < 1


def test_person_with_a_covered_face_keeps_one_id(cases):
    assert cases.four_cameras() >= 0.90


@pytest.mark.parametrize("sequence", ["seq24-2p-0111", "seq45-3p-1111"])
def test_ids_survive_the_crossings_of_true_paths(cases, sequence):
    assert cases.identity_on_true_paths(sequence) >= 0.95
