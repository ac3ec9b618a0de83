"""Draws the README's animation of the simulated demo's tracks. Run: python tools/demo_animation.py"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import yaml
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from PIL import Image

from avtrack import Tracks
from avtrack.export.palette import colour
from avtrack.pipeline.chain import track
from avtrack.simulation import SETTINGS, SimulatedRecording, load_scene

ROOT = Path(__file__).resolve().parents[1]
FRAME_TIME = 0.2  # seconds of the scene between two frames
SPEED = 2  # times real time
TRAIL = 2.5  # seconds
GREY = "#59636e"


def draw_room(axes: Axes, scene: dict) -> None:
    (left, bottom, _), (right, top, _) = scene["room"]["min"], scene["room"]["max"]
    axes.set(xlim=(left, right), ylim=(bottom - 0.3, top), aspect="equal", xticks=[], yticks=[])
    for obstacle in scene["obstacles"]:
        low, high = np.array(obstacle["min"]), np.array(obstacle["max"])
        axes.add_patch(Rectangle(tuple(low), *(high - low), color=GREY))
        axes.text((low[0] + high[0]) / 2, low[1] - 0.25, "screen", color=GREY, ha="center", size=8)
    for array in scene["rig"]["arrays"]:
        microphones = np.add(array["microphones"], array["position"])
        axes.plot(*microphones[:, :2].T, ".", color=GREY, markersize=3)
        axes.text(*(microphones.mean(axis=0)[:2] - (0, 0.35)), "microphones", color=GREY, ha="center", size=8)
    for camera in scene["rig"]["cameras"]:
        x, y, _ = camera["position"]
        axes.plot(x, y, "s", color=GREY, markersize=5)
        axes.text(0.95 * x, y - 0.28, camera["name"], color=GREY, ha="center", size=8)


def draw_tracks(axes: Axes, trail: Sequence[Tracks]) -> None:
    """Draw the people of the last step, with the paths that the earlier steps give them."""
    now = trail[-1]
    for person, (x, y, _), speaking in zip(now.ids, now.positions, now.speaking, strict=True):
        shade = tuple(part / 255 for part in colour(int(person)))
        path = np.concatenate([step.positions[np.asarray(step.ids) == person] for step in trail])
        axes.plot(path[:, 0], path[:, 1], color=shade, linewidth=2, alpha=0.5)
        axes.plot(x, y, "o", color=shade, markersize=14)
        axes.text(x, y - 0.01, str(person), color="white", ha="center", va="center", weight="bold", size=9)
        if speaking >= 0.5:
            axes.scatter([x, x], [y, y], s=[450, 850], facecolors="none", edgecolors=[shade])
    axes.set_title(f"Simulated demo from above, {now.time:4.1f} s. Rings mean speech.", size=9)


def main() -> None:
    scene = yaml.safe_load((ROOT / "config/scenes/demo.yaml").read_text("utf-8"))
    recording = SimulatedRecording(load_scene("demo"), seed=0)
    steps = list(track(recording.read(), recording.rig, SETTINGS, 0))
    figure = Figure(figsize=(4.4, 4.1), dpi=100)
    canvas, axes = FigureCanvasAgg(figure), figure.add_axes((0.02, 0.02, 0.96, 0.9))
    frames = []
    for time in np.arange(FRAME_TIME, scene["duration"], FRAME_TIME):
        axes.clear()
        draw_room(axes, scene)
        draw_tracks(axes, [step for step in steps if time - TRAIL < step.time <= time])
        canvas.draw()
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    palette = frames[len(frames) // 2].quantize(128, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    milliseconds = round(1000 * FRAME_TIME / SPEED)
    first.save(
        ROOT / "docs/assets/demo.gif", save_all=True, append_images=rest, duration=milliseconds, loop=0
    )


if __name__ == "__main__":
    main()
