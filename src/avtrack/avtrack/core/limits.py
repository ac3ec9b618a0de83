"""The largest input that avtrack accepts. Each is well above what real rigs bring."""

CHANNELS = 256
ARRAYS = 32
CAMERAS = 64
PLACES = 256  # a rig's boxes to ignore, or an array's own sounds
IMAGE_SIDE = 16384  # pixels
DETECTIONS = 2000  # in one message
IMAGE_BYTES = 1 << 28  # of one image file, or one packet of video
FILES = 1_000_000  # in one folder
NESTING = 32  # levels of lists, tables or elements in a rig file, and of folders in a pattern
RIG_BYTES = 1 << 20  # of another tool's rig file
YAML_BYTES = 1 << 20
YAML_NODES = 200_000  # after aliases are expanded
SCENE_PEOPLE = 200
SCENE_SECONDS = 86_400
