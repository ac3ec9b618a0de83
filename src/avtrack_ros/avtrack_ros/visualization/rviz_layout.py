"""Fits the RViz layout to a rig and a namespace."""

from pathlib import Path
from typing import Any

import numpy as np
import yaml

from avtrack.rig.model import Rig

SHOWN_OVERLAYS = 4  # further ones start switched off: each is a video stream and a panel


def rviz_layout(template: Path, rig: Rig, namespace: str) -> str:
    """The template's first power map and first overlay are repeated for each of the rig's sensors."""
    layout = yaml.safe_load(template.read_text(encoding="utf-8"))
    manager = layout["Visualization Manager"]
    models = {display["Class"].rpartition("/")[2]: display for display in reversed(manager["Displays"])}
    repeated = (models["PointCloud2"]["Class"], models["Image"]["Class"])
    displays = [display for display in manager["Displays"] if display["Class"] not in repeated]
    displays += [_copy(models["PointCloud2"], array.name, "power_map", True) for array in rig.arrays]
    displays += [
        _copy(models["Image"], camera.name, "overlay", index < SHOWN_OVERLAYS)
        for index, camera in enumerate(rig.cameras)
    ]
    for display in displays:
        if "Topic" in display:
            display["Topic"]["Value"] = namespace + display["Topic"]["Value"]
    manager["Displays"] = displays
    manager["Global Options"]["Fixed Frame"] = rig.frame

    points = [sensor.pose.position for sensor in rig.sensors if sensor.pose is not None]
    points += [] if rig.volume is None else [rig.volume.minimum, rig.volume.maximum]
    if points:
        low, high = np.min(points, axis=0), np.max(points, axis=0)
        view = manager["Views"]["Current"]
        view["Focal Point"] = dict(zip("XYZ", ((low + high) / 2).round(2).tolist(), strict=True))
        view["Distance"] = round(max(5.0, 1.3 * float(np.linalg.norm(high - low))), 1)
        models["Grid"]["Offset"] = view["Focal Point"] | {"Z": round(float(low[2]), 2)}
    return yaml.safe_dump(layout, sort_keys=False)


def _copy(model: dict[str, Any], sensor: str, topic: str, enabled: bool) -> dict[str, Any]:
    name = f"{sensor} {topic.replace('_', ' ')}"
    subscription = model["Topic"] | {"Value": f"/{sensor}/{topic}"}
    return model | {"Name": name, "Topic": subscription, "Enabled": enabled, "Value": enabled}
