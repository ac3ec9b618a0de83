"""Plug-ins that are wrong, beside a command that goes on working."""

import numpy as np
import pytest
import soundfile

from avtrack.core.registry import RESERVED_SECTIONS
from avtrack.pipeline.settings_index import sections
from installed_plugins import avtrack, install_modules

HEADER = "from dataclasses import dataclass\nimport numpy as np\nfrom avtrack.plugins import *\n"


def with_settings(decorator, body):
    return f"{HEADER}{decorator}\nclass S(Settings):\n    {body}\nPLUGIN = TrackerPlugin(print, settings=S)\n"


FROZEN = "@dataclass(frozen=True)"
BROKEN = {
    "absent": ("import no_such_library", "No module named 'no_such_library'"),
    "exits": ("raise SystemExit('no licence')", "no licence"),
    "bare": ("class PLUGIN: ...", "is not a TrackerPlugin"),
    "nameless": (with_settings(FROZEN, "x: int = setting(1, '')"), "needs a `section`"),
    "undecorated": (with_settings("", "section = 'a'; x: int = setting(1, '')"), "needs the decorator"),
    "undeclared": (with_settings(FROZEN, "section = 'b'; x: int = 1"), "S.x is not declared with setting()"),
    "taken": (with_settings(FROZEN, "section = 'tracker'"), "'tracker' is avtrack's own"),
}


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    folder = tmp_path_factory.mktemp("noise")
    (folder / "rig.yaml").write_text("arrays: [{name: pair, microphones: [[0, 0.1, 0], [0, -0.1, 0]]}]")
    soundfile.write(folder / "pair.wav", np.random.default_rng(0).normal(0, 0.01, (8000, 2)), 16000)
    return folder


@pytest.mark.slow
def test_plug_ins_that_fail_are_named_and_stop_nothing_else(recording, tmp_path):
    entries = "".join(f"{name} = their_{name}:PLUGIN\n" for name in BROKEN) + "lmb = their_absent:PLUGIN\n"
    modules = {f"their_{name}": source for name, (source, _) in BROKEN.items()}
    installed = install_modules(tmp_path / "site", f"[avtrack.trackers]\n{entries}", **modules)

    result = avtrack(installed, "track", recording, "-o", tmp_path / "out")
    assert result.returncode == 0
    assert (tmp_path / "out" / "tracks.csv").exists()
    for name, (_, cause) in BROKEN.items():
        (warning,) = (line for line in result.stderr.splitlines() if f"Plug-in '{name}'" in line)
        assert cause in warning
    assert "Plug-in 'lmb' of avtrack.trackers (their_absent:PLUGIN) is left out" in result.stderr

    chosen = avtrack(installed, "track", recording, "-o", tmp_path / "out", "--method", "absent")
    assert chosen.returncode == 2
    assert "no_such_library" in chosen.stderr.splitlines()[-1]
    assert "Traceback" not in chosen.stderr


SLOPPY = f"""{HEADER}
class Sloppy:
    def __init__(self, settings, context): ...
    def update(self, measurements): ...
    def step(self, time): return Tracks(time, ids=[1], positions=[[0.0, 1.0]])
    def locate(self, block): return [Peak(np.full(3, np.nan), np.eye(3), 1.0, 1.0)]
TRACKER, LOCALIZER = TrackerPlugin(Sloppy), LocalizerPlugin(Sloppy)
"""


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--method", "Tracker 'sloppy': the values of Tracks.positions have shape (1, 2), and not (1, 3)"),
        ("--localizer", "Localizer 'sloppy': the values of Peak.position hold NaN"),
    ],
)
def test_a_malformed_result_is_blamed_on_its_plug_in(option, message, recording, tmp_path):
    entries = "[avtrack.trackers]\nsloppy = sloppy:TRACKER\n[avtrack.localizers]\nsloppy = sloppy:LOCALIZER\n"
    installed = install_modules(tmp_path / "site", entries, sloppy=SLOPPY)
    result = avtrack(installed, "track", recording, "-o", tmp_path / "out", option, "sloppy")
    assert (result.returncode, message in result.stderr) == (2, True)


def test_every_section_of_avtrack_s_own_is_reserved():
    ours = {kind.section for kind in sections() if kind.__module__.startswith("avtrack.")}
    assert ours <= RESERVED_SECTIONS
