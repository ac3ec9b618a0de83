"""The largest input that avtrack accepts. Each is well above what real rigs bring."""

CHANNELS = 256
ARRAYS = 32
CAMERAS = 64
PLACES = 256  # a rig's boxes to ignore, or an array's own sounds
IMAGE_SIDE = 16384  # pixels
DETECTIONS = 2000  # in one message
YAML_BYTES = 1 << 20
YAML_NODES = 200_000  # after aliases are expanded
SCENE_PEOPLE = 200
SCENE_SECONDS = 86_400
