"""Saves a matplotlib figure where the user asked."""

from pathlib import Path

from matplotlib.figure import Figure

from switchpack.errors import InputError


def save(figure: Figure, path: Path) -> None:
    try:
        figure.savefig(path, dpi=110)
    except OSError as error:
        raise InputError(f"{path}: cannot write it ({error.strerror}).") from None
    except ValueError:
        raise InputError(f"{path}: not a kind of picture. End the name in .png or .svg.") from None
