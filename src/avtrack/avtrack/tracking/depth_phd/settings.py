"""The settings of `depth-phd`."""

from dataclasses import dataclass

from avtrack.core.settings import Settings, setting


@dataclass(frozen=True)
class DepthPhdSettings(Settings):
    """The defaults are those of Q. Liu et al., where the paper gives one."""

    section = "depth_phd"

    clutter_model: str = setting(
        "occlusion",
        "Whether clutter rises out of range, out of view and behind people, or is the same everywhere.",
        choices=("occlusion", "uniform"),
    )
    clutter: float = setting(
        0.5,
        "The clutter intensity in plain view (κ). Raise it to trust each head less.",
        minimum=0,
        maximum=100,
    )
    occlusion_clutter: float = setting(
        0.3, "The clutter intensity that each person in front of a head adds (w).", minimum=0, maximum=100
    )
    near: float = setting(
        0.5,
        "The depth camera's minimum range (r_n). Nearer heads are trusted less.",
        "m",
        minimum=0.01,
        maximum=100,
    )
    far: float = setting(
        4.5,
        "The depth camera's maximum range (r_f). Farther heads are trusted less.",
        "m",
        minimum=0.1,
        maximum=1000,
    )
    detection_probability: float = setting(
        0.9, "The probability that a person's head is detected in one frame (P_D).", minimum=0.01, maximum=1
    )
    empty_detection_probability: float = setting(
        0.2,
        "The detection probability in a frame with no heads. Lower it to keep tracks through such frames.",
        minimum=0,
        maximum=1,
    )
    survival_probability: float = setting(
        0.98, "The probability that a person is still there 1/30 s later (P_S).", minimum=0.01, maximum=1
    )
    birth_intensity: float = setting(
        0.1,
        "The intensity of new people at each detected head (ν). Raise it to start tracks sooner.",
        minimum=1e-9,
        maximum=10,
    )
    variance: float = setting(
        0.02,
        "The variance of a head's likelihood, and of the new particles around it (Σ).",
        "m²",
        minimum=1e-6,
        maximum=4,
    )
    particles: int = setting(
        400,
        "The number of particles for each person, and of new ones for each head (M_p and M_b).",
        minimum=10,
        maximum=20_000,
    )
    radius: float = setting(
        0.5,
        "The distance from a head within which particles count toward its person (ζ0).",
        "m",
        minimum=0.01,
        maximum=5,
    )
    longest_gap: float = setting(
        10.0,
        "How long an unseen person keeps their id, and is followed by sound.",
        "s",
        minimum=0.1,
        maximum=600,
    )
