"""The errors of a bench: an instrument that fails, and a library that is not installed."""

from importlib import import_module
from typing import Any

from switchpack.errors import InputError, SwitchpackError


class InstrumentError(SwitchpackError):
    """A bench instrument, or the link to it, failed or refused. The command line exits with 1."""


def need(module: str) -> Any:
    """Import one of the optional libraries."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"Bench instruments, real or mock, need {error.name or module}, which is not "
            'installed. Install switchpack with its "bench" extra: pip install ".[bench]"'
        ) from None
