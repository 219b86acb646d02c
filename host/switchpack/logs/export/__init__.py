"""Exports a log as CSV, Parquet or the Battery Data Format."""

from switchpack.logs.export.exporter import TABLES, ExportResult, export_log

__all__ = ["TABLES", "ExportResult", "export_log"]
