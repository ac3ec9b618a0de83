"""The settings of `depth-phd`. The defaults are the paper's, where it gives one."""

from dataclasses import dataclass
from typing import ClassVar

from avtrack.core.settings import Settings, setting


@dataclass(frozen=True)
class DepthPhdSettings(Settings):
    section: ClassVar[str] = "depth_phd"

    clutter_model: str = setting(
        "occlusion",
        "Whether clutter rises out of range, out of view and behind people, or is the same everywhere.",
        choices=("occlusion", "uniform"),
    )
    clutter: float = setting(0.5, "The paper's κ: clutter in plain view.", minimum=0, maximum=100)
    occlusion_clutter: float = setting(0.3, "The paper's w: what an occluder adds.", minimum=0, maximum=100)
    near: float = setting(0.5, "The paper's r_n: the camera's least range.", "m", minimum=0.01, maximum=100)
    far: float = setting(4.5, "The paper's r_f: the camera's greatest range.", "m", minimum=0.1, maximum=1000)
    detection_probability: float = setting(0.9, "The paper's P_D.", minimum=0.01, maximum=1)
    empty_detection_probability: float = setting(
        0.2, "The paper's P_D for a frame in which nobody is found.", minimum=0, maximum=1
    )
    survival_probability: float = setting(0.98, "The paper's P_S, for 1/30 s.", minimum=0.01, maximum=1)
    birth_intensity: float = setting(0.1, "The paper's ν.", minimum=1e-9, maximum=10)
    variance: float = setting(0.02, "Of the paper's Σ and its likelihood.", "m²", minimum=1e-6, maximum=4)
    particles: int = setting(400, "The paper's M_p and M_b.", minimum=10, maximum=20_000)
    radius: float = setting(0.5, "The paper's ζ0: the radius of a cluster.", "m", minimum=0.01, maximum=5)
    longest_gap: float = setting(
        10.0,
        "How long an unseen person keeps their id, and is followed by ear.",
        "s",
        minimum=0.1,
        maximum=600,
    )
