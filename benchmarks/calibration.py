"""How closely calibration recovers the hybrid's array from a rig that is off by 15°, 0.2 m and 0.15 s."""

from dataclasses import replace

import numpy as np
from _shared import shared_data
from scipy.spatial.transform import Rotation

from avtrack.calibration.correction import correct
from avtrack.calibration.observations import Observations, observe
from avtrack.recordings.inputs import open_recording
from avtrack.rig.pose import Pose

DIRECTIONS = {"x": (1, 0, 0), "y": (0, 1, 0), "z": (0, 0, 1), "x+y+z": (1, 1, 1), "x-y+z": (1, -1, 1)}
MISTAKES = [("x", "y", 1), ("x", "z", -1), ("y", "z", 1), ("y", "x", -1), ("z", "x", 1), ("z", "y", -1)]
MISTAKES += [("x+y+z", "x-y+z", 1), ("x-y+z", "x+y+z", -1)]


def main() -> None:
    recording = open_recording(shared_data() / "av163-hybrid/seq30-2p-1101")
    rig, true = recording.rig, recording.rig.arrays[0]
    seen = observe(recording.read([camera.name for camera in rig.cameras]), rig, {}).seen
    audio = list(recording.read([true.name]))
    unit = {name: np.array(vector) / np.linalg.norm(vector) for name, vector in DIRECTIONS.items()}
    print("| Turned about | Moved along | Sign | Rotation error | Position error | Clock error |")
    print("|---|---|---|---|---|---|")
    for axis, direction, sign in MISTAKES:
        turn = Rotation.from_rotvec(sign * np.radians(15) * unit[axis]).as_matrix()
        stated = replace(true, pose=Pose(sign * 0.2 * unit[direction], turn), time_offset=sign * 0.15)
        late = (replace(chunk, time=chunk.time + stated.time_offset) for chunk in audio)
        heard = observe(late, replace(rig, arrays=(stated,)), {}).heard
        found = correct(stated, Observations(heard, seen)).array
        angle = np.degrees(Rotation.from_matrix(found.pose.rotation).magnitude())
        shift, delay = np.linalg.norm(found.pose.position), abs(found.time_offset)
        print(
            f"| {axis} | {direction} | {sign:+} | {angle:.1f}° | {shift:.3f} m | {delay:.3f} s |", flush=True
        )


if __name__ == "__main__":
    main()
