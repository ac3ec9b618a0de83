"""Users' text in a CSV file."""


def as_cell(text: str) -> str:
    """The text, escaped if it starts like a formula that a spreadsheet would run."""
    return "'" + text if text.startswith(tuple("=+-@\t\r")) else text
