"""What `avtrack compare` leaves in its folder: every run as CSV, tables in Markdown, and plots in SVG."""

from avtrack.export.comparison.folder import write_comparison
from avtrack.export.comparison.tables import summary

__all__ = ["summary", "write_comparison"]
