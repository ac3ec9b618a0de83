"""report.html: one file that works offline."""

from avtrack.export.report.page import write_report
from avtrack.export.report.timeline import Timeline
from avtrack.export.report.voices import Voice
from avtrack.export.report.warning_log import collected_warnings

__all__ = ["Timeline", "Voice", "collected_warnings", "write_report"]
