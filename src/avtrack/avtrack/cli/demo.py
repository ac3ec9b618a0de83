"""avtrack demo: the whole chain on a simulated scene, with nothing to download."""

import argparse
from pathlib import Path

from avtrack.audio.speech.models import WITHOUT_MODELS
from avtrack.audio.speech.settings import SpeechSettings
from avtrack.cli import options
from avtrack.core.errors import log
from avtrack.evaluation.figures import as_text
from avtrack.export.results import write_results
from avtrack.pipeline.chain import track
from avtrack.simulation import SETTINGS, SimulatedRecording, load_scene


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_output(parser, default=Path("out/demo"))
    options.add_methods(parser)
    options.add_settings(parser)


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    overrides = SETTINGS | options.overrides_from(arguments)
    if not SpeechSettings.of(overrides).enabled:
        log.warning(
            "The demo loads no speech models. %s Add --set speech.enabled=true to use them.", WITHOUT_MODELS
        )
    recording = SimulatedRecording(load_scene("demo"), arguments.seed)
    events = options.with_progress(recording, recording.read(), "Simulating and tracking")
    steps = track(events, recording.rig, overrides, arguments.seed)
    scores = write_results(arguments.output, steps, recording.rig, "Simulated demo scene", recording.truth())
    assert scores is not None
    print(f"Scores on the simulated scene:\n{as_text(scores)}")
    print(f"Report: {(arguments.output / 'report.html').resolve()}")
