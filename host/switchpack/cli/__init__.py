"""The command line. Commands parse and print; the library does the work."""

from switchpack.cli.app import COMMANDS, main, make_app

__all__ = ["COMMANDS", "main", "make_app"]
