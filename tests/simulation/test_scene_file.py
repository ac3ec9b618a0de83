from pathlib import Path

import numpy as np
import pytest

from avtrack.core.errors import InputError
from avtrack.simulation import load_scene
from avtrack.simulation.scene_file import built_in_scenes
from scene_builders import CAMERA, scene_file

EYE = f"rig: {{cameras: [{{{CAMERA}}}]}}\n"


@pytest.mark.parametrize("name", built_in_scenes())
def test_config_has_each_built_in_scene(name):
    listed = load_scene(Path(__file__).parents[2] / "config/scenes" / f"{name}.yaml")
    assert [sensor.name for sensor in listed.rig.sensors] == [
        sensor.name for sensor in load_scene(name).rig.sensors
    ]


def test_the_studio_has_the_papers_layout():
    rig = load_scene("studio").rig
    (array,) = rig.arrays
    assert (len(array.microphones), array.sample_rate) == (16, 48000)
    assert [len(np.unique(array.microphones[:, axis])) for axis in range(3)] == [1, 11, 4]
    heights = [camera.pose.position[2] for camera in rig.cameras]
    assert np.unique(heights, return_counts=True)[1].tolist() == [3, 5, 3]


def test_a_scene_may_name_a_rig_file_and_count_its_people(tmp_path):
    (tmp_path / "rig.yaml").write_text(f"cameras: [{{{CAMERA}}}]")
    scene = load_scene(scene_file(tmp_path, "rig: rig.yaml\npeople: 4"))
    assert (len(scene.people), scene.rig.cameras[0].name) == (4, "eye")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("people: 1", "has no 'rig'"),
        (EYE + "reverberaton: 0.3", "Did you mean 'reverberation'"),
        (EYE + "reverberation: 0.05", "too short for this room"),
        (EYE + "people: 100000", "from 0 to 200"),
        (EYE + "people: [{height: 170}]", "person 1 height: is 170"),
        (EYE + "people: [{path: [[0, 1, 9]]}]", r"person 1 path: \[1.0, 9.0\] is outside the room"),
        (EYE + "people: [{path: [[1, 1, 1], [1, 2, 2]]}]", "out of order"),
        (EYE + "people: [{speech: [1, 2]}]", "not a list of spans"),
        (EYE + "people: [{speech: [[1, 3], [2, 4]]}]", "no overlap"),
        (EYE + "people: [{voice: absent.wav}]", "absent.wav is not a file"),
        (EYE + "noises: [{position: [0, 0, 1], sound: dog.wav}]", "noise 1 sound: .*dog.wav is not a file"),
        (EYE + "noises: [{position: [0, 9, 1], sound: motor}]", "noise 1 position: .* is outside the room"),
        (EYE + "obstacles: {min: [0, 0], max: [1, 1]}", "not a list"),
        (EYE + "detections: {head_miss: 10}", "from 0 to 1"),
        (f"rig: {{cameras: [{{{CAMERA}, framerate: 30}}]}}", "Did you mean 'frame_rate'"),
        (f"rig: {{cameras: [{{{CAMERA}, depth: maybe}}]}}", "Give true or false"),
        (f"rig: {{cameras: [{{{CAMERA}, on_base: true}}]}}", "has no 'base'"),
        ("rig: {cameras: [{name: eye}]}", "has no lens"),
        ("rig: {cameras: [{name: eye, frame: head, field_of_view: 1}]}", "has no pose"),
        ("rig: {arrays: [{name: ears, microphones: [[0, 0, 1], [0, 50, 1]]}]}", "outside the room"),
    ],
)
def test_a_bad_scene_is_refused_with_its_file_and_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"scene\.yaml.*{message}"):
        load_scene(scene_file(tmp_path, text))
