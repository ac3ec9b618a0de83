"""Drawing with matplotlib into SVG whose text stays text."""

import io
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",  # text elements, which can be searched and copied, and not outlines
    "svg.hashsalt": "avtrack",  # the same drawing gives the same file
    "text.parse_math": False,  # a name may hold dollar signs
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def render_svg(draw: Callable[["Figure"], None], width: float, height: float) -> str:
    """The SVG document of what `draw` puts on an empty figure, whose size is given in inches.

    It needs no display, and the user's own matplotlib settings neither affect it nor are changed by it.
    """
    # matplotlib is slow to import, and most commands draw nothing.
    from matplotlib import style
    from matplotlib.figure import Figure

    document = io.StringIO()
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        # The viewer's fonts draw the text, so a letter that matplotlib's font lacks does no harm.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(width, height), layout="constrained")
        draw(figure)
        figure.savefig(document, format="svg", metadata={"Date": None, "Creator": None})
    return document.getvalue()


def printable(text: str) -> str:
    """The text with a space for each control character, as XML cannot hold those."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
