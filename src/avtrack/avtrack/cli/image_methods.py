"""What `track` and `evaluate` do for the image-plane methods."""

import argparse
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import cast

from avtrack.cli import options
from avtrack.core.errors import InputError
from avtrack.core.settings import Overrides
from avtrack.core.types import ImageTracks, Tracks
from avtrack.evaluation.figures import as_json
from avtrack.evaluation.image_plane import score_in_image
from avtrack.export.image_results import write_image_results
from avtrack.export.image_tracks_csv import read_image_tracks
from avtrack.export.results import write_results
from avtrack.pipeline.image_chain import follow_images, observe
from avtrack.pipeline.truth_starts import TruthStarts
from avtrack.recordings.image_truth import truth_in_camera
from avtrack.recordings.inputs import open_recording
from avtrack.recordings.recording import Recording
from avtrack.rig.model import Rig
from avtrack.rig.state import RigState
from avtrack.tracking.image_tracker import ImageTracker

FROM_TRUTH = "started from truth"


def track(arguments: argparse.Namespace, overrides: Overrides, recording: Recording, rig: Rig) -> None:
    """Run an image-plane method on a recording, and write its results."""
    from_truth = arguments.start_from_truth
    tracker = ImageTracker(RigState(rig), overrides, arguments.seed, init_from_truth=from_truth)
    rig, name = tracker.rig, tracker.settings.method
    if arguments.smooth:
        raise InputError(
            f"--smooth does not apply to method '{name}'. Leave it out, or use the default method."
        )
    cameras, truth, starts = [camera.name for camera in rig.cameras], recording.truth(), None
    if from_truth:
        if truth is None:
            raise InputError(
                f"{arguments.input}: carries no truth to start from. Leave out --start-from-truth."
            )
        starts = TruthStarts(truth, tracker.rig_state, cameras)
    events = options.with_progress(
        recording, recording.read([sensor.name for sensor in rig.sensors]), "Tracking"
    )
    steps = follow_images(observe(events, rig, overrides, arguments.seed, starts), tracker)
    label = f"{name} on {' and '.join(cameras)}{f', {FROM_TRUTH}' if from_truth else ''}"
    title = f"{recording.name}: {label}"
    if tracker.method.spatial:
        write_results(arguments.output, cast(Iterator[Tracks], steps), rig, title, truth)
    else:
        seen = truth_in_camera(recording, cameras[0])
        write_image_results(arguments.output, cast(Iterator[ImageTracks], steps), title, seen, from_truth)
    print(f"Ran {label}")


def evaluate(path: Path, source: Path, camera: str | None, json: bool) -> None:
    """Print the scores of tracks in pixels against the input's truth in one camera."""
    tracks = read_image_tracks(path)
    if source.suffix.lower() in (".csv", ".tsv", ".txt"):
        raise InputError(
            f"{source}: has no camera to score pixels in. Give the recording that carries the truth."
        )
    recording = open_recording(source)
    names = [known.name for known in recording.rig.cameras]
    if camera is None and len(names) != 1:
        raise InputError(
            f"{path}: is in pixels. Name its camera with --camera ({', '.join(names) or 'none here'})."
        )
    truth = truth_in_camera(recording, camera or names[0])
    if truth is None:
        raise InputError(f"{source}: carries no truth. Give an AV16.3 sequence, or a folder with truth.csv.")
    scores = score_in_image(tracks, truth)
    lines = (f"{name:26}{text}" for name, text in scores.texts().items())
    print(as_json(asdict(scores)) if json else "\n".join(lines))
