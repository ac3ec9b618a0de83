"""The report in a real browser, opened as a file."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from avtrack.core.errors import log
from avtrack.export.palette import colour
from avtrack.export.report import Voice, voices
from avtrack.export.results import write_results
from avtrack.rig.model import Rig
from avtrack.simulation import load_scene
from track_builders import step_of, truth_of

START = 1.8e9
MARKUP = '</script><img src=x onerror="document.title=1"> & $run é'
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
COLOURED = """([id, colour]) => {
  const canvas = document.getElementById(id), { width, height } = canvas;
  const { data } = canvas.getContext("2d").getImageData(0, 0, width, height), columns = [];
  for (let i = 0; i < data.length; i += 4) {
    if (data[i + 3] == 255 && colour.every((part, k) => data[i + k] == part)) columns.push((i / 4) % width);
  }
  return columns;
}"""


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("needs chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def show(browser, tmp_path):
    """Opens tmp_path's report, and fails on any script error or any request beyond that folder."""
    page, faults = browser.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text) if message.type == "error" else None)
    page.on("request", lambda request: faults.append(request.url) if request.url.startswith("http") else None)

    def opened(width=1280):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto((tmp_path / "report.html").as_uri())
        page.wait_for_selector("#clock:not(:empty)")
        return page

    yield opened
    page.close()
    assert not faults


def write_walk(folder, name="table", title="Walk", **further):
    """Track 1 walks along x for 10 s, and speaks for the first 4. Track 2 stands there from 5 s."""
    rig, times = load_scene("demo").rig, np.arange(251) / 25
    rig = replace(rig, arrays=(replace(rig.arrays[0], name=name),))

    def steps():
        log.warning("Array '%s': channel 3 is silent.", name)
        for time in times:
            places = {1: (time / 5, 1, 1.5)} | ({2: (-1, -1, 1.6)} if time >= 5 else {})
            yield step_of(START + time, places, [1] * int(time < 4), (name,) if time < 4 else ("cam2",))

    truth = truth_of([(START + time, 1, time / 5, 1.1, 1.5) for time in times], speaking=times < 4)
    write_results(folder, steps(), rig, title, truth, **further)


def test_scrubbing_shows_who_is_where_speaking_and_supported_by_what(tmp_path, show):
    write_walk(tmp_path)
    page = show()
    assert page.locator("#scores dd").all_inner_texts()[:4] == ["100.0%", "66.6%", "10.0 cm", "0"]
    page.get_by_role("button", name="Plan").click()
    across = []
    for time, states, sensors in ((2, ["Speaking", "Away"], ["table"]), (8, ["Silent"] * 2, ["cam2"] * 2)):
        page.fill("#scrub", str(time))
        assert page.locator(".state").all_inner_texts() == states
        assert page.locator(".chips .on").all_inner_texts() == sensors
        assert page.locator(".place").first.inner_text() == f"{time / 5:.2f}, 1.00, 1.50 m"
        across.append(np.mean(page.evaluate(COLOURED, ["stage", colour(1)])))
    assert across[1] - across[0] == pytest.approx(1.2 * page.evaluate("player.stage.scale"), abs=3)


def test_a_lane_shows_speech_under_the_playhead_of_that_time_and_a_click_goes_there(tmp_path, show):
    write_walk(tmp_path)
    page = show()
    speech_ends = max(page.evaluate(COLOURED, ["lanes", colour(1)]))
    page.locator(".chart").first.click(position={"x": speech_ends, "y": 30})
    assert page.inner_text("#clock") == "0:04.0"


def test_it_gives_each_persons_share_of_the_talk_and_lists_other_sounds_apart(tmp_path, show):
    def steps():
        for time in np.arange(200) / 25:
            step = step_of(time, {1: (0, 1, 1.5), 2: (1, 0, 1.5)}, [1 if time < 6 else 2])
            yield replace(step, sounds=np.array([[2.0, -1.0, 1.0]] * int(3 <= time < 5)).reshape(-1, 3))

    write_results(tmp_path, steps(), load_scene("demo").rig, "Talk", None)
    page = show()
    shares = [text.split(", ")[-1] for text in page.locator(".totals").all_inner_texts()]
    assert shares == ["75% of the talk", "25% of the talk"]
    (sound,) = page.locator("#sounds li").all_inner_texts()
    assert "first at 3.0 s, for 2.0 s" in sound


def test_it_plays_to_the_end_and_stops(tmp_path, show):
    write_walk(tmp_path)
    page = show()
    page.fill("#scrub", "9.5")
    page.click("#play")
    page.wait_for_selector("#clock:text('0:10.0')")
    page.wait_for_selector("#play[aria-label=Play]")
    assert float(page.input_value("#scrub")) == pytest.approx(10)


def test_markup_in_names_stays_text_and_the_page_fits_a_phone(tmp_path, show):
    write_walk(tmp_path, name=MARKUP, title=MARKUP)
    page = show(width=360)
    assert page.inner_text("h1") == MARKUP
    assert page.inner_text("#warnings li") == f"Array '{MARKUP}': channel 3 is silent."
    assert page.locator(".chips span").first.text_content() == MARKUP
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.parametrize("embedded", [True, False])
def test_a_voice_plays_in_step_with_the_view(tmp_path, show, monkeypatch, embedded):
    path = tmp_path / "track #1.wav"
    soundfile.write(path, 0.3 * np.sin(np.arange(12 * 22050) / 10), 22050)
    if not embedded:
        monkeypatch.setattr(voices, "EMBEDDED_SECONDS", 10)
    write_walk(tmp_path, voices={1: Voice(path, START - 2)})
    if embedded:
        path.unlink()
    page = show()
    page.get_by_role("button", name="Listen").click()
    # Chromium counts a start position as played before the file has loaded.
    sounding = "player.audio.readyState > 2 && !player.audio.paused && !player.audio.seeking"
    while not (times := page.evaluate(f"{sounding} && [player.time, player.audio.currentTime]")):
        assert page.evaluate("player.playing && !player.audio.error")
    assert times[1] - times[0] == pytest.approx(2, abs=0.9)
    assert page.evaluate("player.audio.duration") == pytest.approx(12, abs=0.1)


def test_an_empty_run_says_so(tmp_path, show):
    write_results(tmp_path, [], Rig(), "Empty", truth_of([]))
    assert "Nobody was tracked." in show().inner_text("#side")


def test_an_hour_with_hundreds_of_tracks_is_small_and_opens(tmp_path, show):
    random = np.random.default_rng(0)
    steps = (
        step_of(time, dict(enumerate(random.normal(0, 0.03, (20, 3)) + np.sin(time / 9), 1 + time // 12)))
        for time in range(3601)
    )
    write_results(tmp_path, steps, load_scene("studio").rig, "Hour")
    assert (tmp_path / "report.html").stat().st_size < 500_000
    page = show()
    assert page.inner_text("#summary").startswith("320 tracks · 1 h 0 min")
    assert page.inner_text("#omitted") == "280 shorter tracks not listed."
