"""The EBU's renderer, which `make test` installs in an environment of its own."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
import soundfile


def render(path, system="0+5+0"):
    """The loudspeaker feeds: left, right, centre, LFE, left and right surround. A warning fails."""
    own = Path(__file__).parents[2] / ".venv-ear" / "bin"
    program = shutil.which("ear-render", path=f"{own}{os.pathsep}{os.environ['PATH']}")
    if program is None:
        pytest.skip("needs ear-render, which `make test` installs")
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    # These two come from importing the renderer's old dependencies, before it opens any file.
    environment["PYTHONWARNINGS"] = "ignore:Running interpreter doesn't,ignore:pkg_resources is deprecated"
    output = path.with_name("rendered.wav")
    command = [program, "--strict", "--fail-on-overload", "-s", system, path, output]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert (result.returncode, result.stderr, result.stdout) == (0, "", "")
    return soundfile.read(output)[0]
