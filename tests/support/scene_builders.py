"""Small scenes, as the text of their files."""

from avtrack.simulation import SimulatedRecording, load_scene

ROOM = "room: {min: [-1, -3, 0], max: [6, 3, 3]}\n"
# At (0, 0, 1.5) looking along x, with a focal length of 160 pixels.
CAMERA = "name: eye, position: [0, 0, 1.5], look_at: [1, 0, 1.5], size: [320, 240], field_of_view: 1.5707963"
PAIR = "name: ears, position: [0, 0, 1.5], microphones: [[0, 0.2, 0], [0, -0.2, 0]]"


def scene_file(folder, text, duration=1):
    path = folder / "scene.yaml"
    path.write_text(f"duration: {duration}\n{ROOM}{text}", encoding="utf-8")
    return path


def simulated(folder, text, duration=1, detections=False):
    return SimulatedRecording(load_scene(scene_file(folder, text, duration)), 0, detections)


def standing(*places, further=""):
    """People who stand still with their mouths at these points."""
    return "people:\n" + "".join(
        f"  - {{height: {z}, path: [[0, {x}, {y}]], {further}}}\n" for x, y, z in places
    )
