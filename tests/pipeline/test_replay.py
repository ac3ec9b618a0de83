from dataclasses import replace

import numpy as np

from avtrack.pipeline.chain import track
from avtrack.pipeline.replay import Replay
from avtrack.simulation import SETTINGS, SimulatedRecording, load_scene


def test_a_moving_robots_replay_gives_the_tracks_of_a_direct_run():
    recording = SimulatedRecording(replace(load_scene("robot"), duration=2.0), detections=True)
    replay, rig = Replay(recording), recording.rig
    direct = np.concatenate([step.positions for step in track(recording.read(), rig, SETTINGS)])
    assert len(direct) > 20
    for _ in range(2):
        again = np.concatenate(
            [step.positions for step in track(replay.events(rig, SETTINGS), rig, SETTINGS)]
        )
        assert np.allclose(again, direct, atol=1e-6)
