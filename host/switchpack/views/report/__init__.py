"""Makes one self-contained HTML page from a log."""

from switchpack.views.report.writer import write_report

__all__ = ["write_report"]
