"""Plug-in packages, installed into a folder of their own, and the command line beside them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

EXAMPLE = Path(__file__).parents[2] / "examples" / "plugin"


def environment_with(site):
    return {"PYTHONPATH": os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(site)]))}


def install_package(source, site):
    """Installs a package with pip. Gives the variables under which it is found."""
    options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target", site]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, source], check=True)
    return environment_with(site)


def install_example(folder):
    return install_package(shutil.copytree(EXAMPLE, folder / "source"), folder / "site")


def install_modules(site, entry_points, **modules):
    """What pip leaves of a package with these entry points and these modules' sources."""
    metadata = site / "theirs-1.0.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(entry_points)
    for name, source in modules.items():
        (site / f"{name}.py").write_text(source)
    return environment_with(site)


def avtrack(environment, *words):
    command = [sys.executable, "-m", "avtrack", *map(str, words)]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
