import re
import subprocess
import sys
from pathlib import Path

import pytest

from avtrack_ros import NODES

ROOT = Path(__file__).parents[2]


def test_the_generated_pages_are_the_codes_own(tmp_path):
    subprocess.run([sys.executable, ROOT / "tools/reference_pages.py", tmp_path], check=True)
    pages = sorted(tmp_path.iterdir())
    stale = [p.name for p in pages if p.read_bytes() != (ROOT / "docs/reference" / p.name).read_bytes()]
    assert pages
    assert not stale, "Run: python tools/reference_pages.py"


def test_every_node_is_in_the_reference():
    page = (ROOT / "docs/reference/topics.md").read_text("utf-8")
    assert [node for node in NODES if not re.search(rf"`(ARRAY_|CAMERA_)?{node}`", page)] == []


@pytest.mark.slow
def test_the_site_builds_with_every_link_and_anchor(tmp_path):
    pytest.importorskip("material", reason="needs the docs extra, which `make test` installs")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    build = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert build.returncode == 0, build.stderr


def test_the_readmes_links_lead_to_files_and_headings():
    links = re.findall(r"\]\((?!https?:)([^)#]+)#?([^)]*)\)", (ROOT / "README.md").read_text("utf-8"))
    assert links
    for path, anchor in links:
        assert (ROOT / path).exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.+)", (ROOT / path).read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_every_setting_that_a_page_names_exists():
    reference = (ROOT / "docs/reference/settings.md").read_text("utf-8")
    sections = "|".join(re.findall(r"^## (\w+)$", reference, re.MULTILINE))
    named = {
        key
        for page in (ROOT / "docs").rglob("*.md")
        if page.name not in ("settings.md", "write-a-plug-in.md")  # there, `image` is a variable
        for key in re.findall(rf"(?:`|--set )((?:{sections})\.\w+)[`=]", page.read_text("utf-8"))
        if not key.endswith((".py", ".csv", ".rttm", ".wav"))
    }
    assert named
    assert [key for key in sorted(named) if f"`{key}`" not in reference] == []
