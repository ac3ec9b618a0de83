"""A small rig and signals whose right answers follow from geometry."""

import cv2
import numpy as np
import soundfile

from avtrack.core.types import Audio, HeadDetections, Image
from avtrack.rig.file import parse_rig

MICROPHONES = [[0.05, 0, 0], [0, 0.05, 0], [-0.05, 0, 0], [0, -0.05, 0]]
WIDTH, HEIGHT, FOCAL = 320, 240, 300.0
LENS = f"""calibration: {{image_width: {WIDTH}, image_height: {HEIGHT},
      distortion_coefficients: [0, 0, 0, 0, 0],
      camera_matrix: [{FOCAL}, 0, 159.5, 0, {FOCAL}, 119.5, 0, 0, 1]}}"""
FORWARD = "orientation: [-0.5, 0.5, -0.5, 0.5]"  # an optical frame that looks along x
EYES = {"left": np.array([0, 0.5, 1.5]), "right": np.array([0, -0.5, 1.5])}
ARRAY = f"arrays:\n  - name: puck\n    microphones: {MICROPHONES}\n"
RATE = 16000
AZIMUTH = np.radians(60)
MOUTH = np.array([2.5, 0.2, 1.6])


def camera_entry(name, *lines):
    lines = lines or (f"position: {EYES[name].tolist()}", FORWARD, LENS)
    return f"  - name: {name}\n" + "".join(f"    {line}\n" for line in lines)


CAMERAS = "cameras:\n" + camera_entry("left") + camera_entry("right")
RIG = parse_rig(ARRAY + CAMERAS, "the desk")


def seen(camera, mouth):
    """A point's pixel, and the side of a 0.22 m head there."""
    forward, left, up = mouth - EYES[camera]
    return np.array([159.5 - FOCAL * left / forward, 119.5 - FOCAL * up / forward]), FOCAL * 0.22 / forward


def heads(time, camera, mouth=MOUTH):
    pixel, side = seen(camera, mouth)
    boxes = np.array([[*pixel, side, side]])
    return HeadDetections(time, camera, (WIDTH, HEIGHT), pixel[None], np.ones(1), boxes, np.array([0.9]))


def frame(time, camera="left", mouth=MOUTH):
    """An orange-red marker on grey."""
    pixels = np.full((HEIGHT, WIDTH, 3), 110, np.uint8)
    pixel, side = seen(camera, mouth)
    cv2.circle(
        pixels, tuple((pixel * 16).round().astype(int).tolist()), round(side * 8), (20, 55, 230), -1, shift=4
    )
    return Image(time, camera, pixels)


def talk(start=0.0, seconds=2.0, chunk=0.1):
    """Bursts of noise as a plane wave from AZIMUTH, over a quiet background, as chunks."""
    random, count = np.random.default_rng(1), round(seconds * RATE)
    signal = 0.1 * random.standard_normal(count) * (np.arange(count) / RATE % 0.6 > 0.35)
    leads = np.array(MICROPHONES)[:, :2] @ (np.cos(AZIMUTH), np.sin(AZIMUTH)) / 343
    turns = np.exp(2j * np.pi * np.fft.rfftfreq(count, 1 / RATE)[:, None] * leads)
    samples = np.fft.irfft(np.fft.rfft(signal)[:, None] * turns, count, axis=0)
    samples = (samples + 0.001 * random.standard_normal(samples.shape)).astype(np.float32)
    step = round(chunk * RATE)
    return [Audio(start + at / RATE, "puck", samples[at : at + step], RATE) for at in range(0, count, step)]


def write_recording(folder, seconds, devices=False):
    """A recording folder of a still person. With `devices`, its files are the rig's devices."""
    folder.mkdir(exist_ok=True)
    soundfile.write(folder / "puck.wav", np.concatenate([audio.samples for audio in talk(0, seconds)]), RATE)
    for camera in EYES:
        video = cv2.VideoWriter(
            str(folder / f"{camera}.avi"), cv2.VideoWriter.fourcc(*"MJPG"), 10, (WIDTH, HEIGHT)
        )
        pixels = frame(0, camera).pixels
        for _ in range(round(10 * seconds)):
            video.write(pixels)
        video.release()
    text = ARRAY + CAMERAS
    for file in ("puck.wav", "left.avi", "right.avi") if devices else ():
        text = text.replace(f"name: {file[:-4]}\n", f"name: {file[:-4]}\n    device: {file}\n")
    (folder / "rig.yaml").write_text(text)
    rows = (f"{step / 10},1,{','.join(map(str, MOUTH))}\n" for step in range(round(10 * seconds)))
    (folder / "truth.csv").write_text("time,id,x,y,z\n" + "".join(rows))
    return folder
