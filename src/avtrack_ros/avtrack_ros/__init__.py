"""The ROS 2 nodes: each wraps one stage of the avtrack library."""

NODES = (
    "adm_osc",
    "beamformer",
    "camera",
    "detector",
    "hri_bridge",
    "image_tracker",
    "localizer",
    "mic_array",
    "player",
    "recorder",
    "speech",
    "tracker",
    "triangulator",
)
