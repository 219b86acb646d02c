"""Writes, reads and exports telemetry logs."""
