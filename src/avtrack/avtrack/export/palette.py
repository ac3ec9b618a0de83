"""The colour of each id, the same in the report, in videos and in RViz."""

import colorsys

_FIRST = ("#2f8fe6", "#f28522", "#22b37a", "#e0489b", "#9468e8", "#d9b310", "#19b8cc", "#e5484d")
_GOLDEN_TURN = 0.381966  # successive hues stay as far apart as they can


def colour(track: int) -> tuple[int, int, int]:
    """A track id's red, green and blue, from 0 to 255. Each colour can be read on both white and black."""
    if 1 <= track <= len(_FIRST):
        red, green, blue = bytes.fromhex(_FIRST[track - 1][1:])
    else:
        shade = colorsys.hls_to_rgb((track * _GOLDEN_TURN + 0.8) % 1, 0.42 + 0.08 * (track % 3), 0.62)
        red, green, blue = (round(255 * part) for part in shade)
    return red, green, blue
