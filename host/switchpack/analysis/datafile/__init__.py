"""Reads a measured time series from a cycler's export, a spreadsheet's CSV or a log."""

from switchpack.analysis.datafile.reader import MAX_BYTES, read_series
from switchpack.analysis.datafile.series import Series, Sign

__all__ = ["MAX_BYTES", "Series", "Sign", "read_series"]
