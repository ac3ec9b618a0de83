"""Users' text in a CSV file."""


def as_cell(text: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return "'" + text if text.startswith(tuple("=+-@\t\r")) else text
