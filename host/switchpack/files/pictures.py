"""Saves a matplotlib figure where the user asked."""

from pathlib import Path

from matplotlib.figure import Figure

from switchpack.errors import InputError
from switchpack.files.writing import writing_to


def save(figure: Figure, path: Path) -> None:
    try:
        with writing_to(path):
            figure.savefig(path, dpi=110)
    except ValueError:
        raise InputError(f"{path}: not a kind of picture. End the name in .png or .svg.") from None
