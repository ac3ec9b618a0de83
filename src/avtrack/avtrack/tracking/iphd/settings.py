"""The settings of `iphd`."""

from dataclasses import dataclass

from avtrack.core.settings import Settings, setting


@dataclass(frozen=True)
class IphdSettings(Settings):
    """The defaults are those of Izhar et al., where the paper gives one."""

    section = "iphd"

    visual_detection_probability: float = setting(
        0.7, "The probability that the cameras detect a person in one step (P_D^v).", minimum=0.01, maximum=1
    )
    audio_detection_probability: float = setting(
        0.45, "The probability that an array localizes a person in one step (P_D^a).", minimum=0.01, maximum=1
    )
    survival_probability: float = setting(
        0.98, "The probability that a person is still there 0.04 s later (P_S).", minimum=0.01, maximum=1
    )
    visual_clutter: float = setting(
        0.02,
        "The clutter intensity of heads (λ^v). Raise it to trust each head less.",
        minimum=0,
        maximum=100,
    )
    audio_clutter: float = setting(
        0.02,
        "The clutter intensity of sound sources (λ^a). Raise it to trust each source less.",
        minimum=0,
        maximum=100,
    )
    visual_deviation: float = setting(
        0.05,
        "The standard deviation of a fully reliable head's likelihood (α^v).",
        "m",
        minimum=0.001,
        maximum=2,
    )
    audio_deviation: float = setting(
        0.1,
        "The standard deviation of a fully reliable sound source's likelihood (α^a).",
        "m",
        minimum=0.001,
        maximum=2,
    )
    birth_variance: float = setting(
        0.005,
        "The variance with which new particles are scattered around a measurement (Σ).",
        "m²",
        minimum=0,
        maximum=4,
    )
    birth_intensity: float = setting(
        0.001, "The expected number of new people in one step (ν).", minimum=1e-9, maximum=10
    )
    particles: int = setting(
        200, "The number of particles for each person (M_p).", minimum=10, maximum=100_000
    )
    birth_particles: int = setting(
        100, "The number of new particles for each measurement (M_b).", minimum=1, maximum=100_000
    )
    threshold: float = setting(
        0.25,
        "The total weight above which a cluster of particles is reported as a person (ξ).",
        minimum=0.01,
        maximum=2,
    )
    acceleration: float = setting(
        2.0,
        "The process noise. Raise it to follow sharp turns, or lower it for smoother tracks.",
        "m²/s³",
        minimum=0.001,
        maximum=1000,
    )
    separation: float = setting(
        0.3, "Clusters nearer than this are one target.", "m", minimum=0.01, maximum=5
    )
    hold: float = setting(
        0.4,
        "How long a sound source is repeated into a silence, beyond the 0.15 s that its block stands for.",
        "s",
        minimum=0,
        maximum=5,
    )
    memory: float = setting(5.0, "How long a lost id can be given back.", "s", minimum=0.1, maximum=3600)
