"""Printing that stays legible on a terminal whose encoding lacks the signs in our messages."""

import sys

_PLAIN = {"°": " deg", "×": "x", "±": "+/-", "²": "^2", "³": "^3", "µ": "u", "\N{MINUS SIGN}": "-"}


def show(text: str) -> None:
    """Print the text, with a sign spelled out where standard output cannot encode it."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    lacking = {ord(sign): plain for sign, plain in _PLAIN.items() if not sign.encode(encoding, "ignore")}
    print(text.translate(lacking))
