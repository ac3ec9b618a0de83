"""The functions of the public API."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from avtrack.core.errors import InputError, suggest
from avtrack.core.types import Audio, Image, Tracks
from avtrack.evaluation import Scores, TrackTable, score
from avtrack.pipeline import chain
from avtrack.pipeline.settings_index import check_settings
from avtrack.recordings.inputs import open_recording
from avtrack.recordings.truth import read_truth
from avtrack.rig.file import load_rig
from avtrack.tracking.image_tracker import image_method

__all__ = ["Audio", "Image", "InputError", "Scores", "Tracks", "evaluate", "track", "track_stream"]


def track(
    recording: str | Path,
    *,
    rig: str | Path | None = None,
    sensors: str | None = None,
    settings: Mapping[str, object] | None = None,
    seed: int = 0,
    smooth: bool = False,
) -> Iterator[Tracks]:
    """Track the people in a recording, and yield the `Tracks` of each step.

    Args:
        recording: Any input of `avtrack track`: a bag, an AV16.3 sequence, a recording folder, an audio
            file or a video.
        rig: A rig file, in place of the recording's own.
        sensors: `audio`, `video` or names with commas between, to use only those sensors.
        settings: Values by setting key, such as `{"detector.name": "colour"}`.
        seed: The seed of all random choices.
        smooth: Whether to smooth the paths and join their fragments, which needs the whole recording first.
    """
    overrides = _checked(settings)
    opened = open_recording(Path(recording), None if rig is None else Path(rig))
    chosen = opened.rig.select(sensors) if sensors else opened.rig
    return chain.track(
        opened.read([sensor.name for sensor in chosen.sensors]), chosen, overrides, seed, smooth
    )


def track_stream(
    samples: Iterable[Audio | Image],
    rig: str | Path,
    *,
    settings: Mapping[str, object] | None = None,
    seed: int = 0,
) -> Iterator[Tracks]:
    """Track the people in your own audio and images. Each step is yielded as soon as its frames are in.

    Args:
        samples: `Audio` and `Image` values, about in the order of their stamps, before any `time_offset`.
        rig: A rig file that gives every sensor's pose.
        settings: Values by setting key.
        seed: The seed of all random choices.
    """
    loaded = load_rig(rig)
    offsets = {sensor.name: sensor.time_offset for sensor in loaded.sensors}

    def stamped(sample: Audio | Image) -> Audio | Image:
        if sample.sensor not in offsets:
            raise InputError(f"{rig}: has no sensor '{sample.sensor}'. {suggest(sample.sensor, offsets)}")
        return replace(sample, time=sample.time + offsets[sample.sensor])

    return chain.track(map(stamped, samples), loaded, _checked(settings), seed)


def evaluate(steps: Iterable[Tracks], truth: str | Path) -> Scores:
    """Score the steps of a tracker against a `truth.csv` file."""
    return score(TrackTable.from_steps(steps), read_truth(Path(truth)))


def _checked(settings: Mapping[str, object] | None) -> dict[str, object]:
    overrides = dict(settings or {})
    check_settings(overrides)
    if image_method(overrides):
        raise InputError(
            f"Method '{overrides['tracker.method']}' is an image-plane method. Run it with `avtrack track`."
        )
    return overrides
