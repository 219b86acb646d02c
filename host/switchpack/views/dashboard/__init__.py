"""A web page for a live pack, a mock or a saved log."""

from switchpack.views.dashboard.service import Dashboard

__all__ = ["Dashboard"]
