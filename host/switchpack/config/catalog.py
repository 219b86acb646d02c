"""The example packs that ship in the package."""

import difflib
import os
from os import PathLike
from pathlib import Path

from switchpack.config.pack_file import PackFile
from switchpack.config.pack_reader import load_pack
from switchpack.errors import InputError
from switchpack.files.writing import already_exists, writing_to

_FOLDER = Path(__file__).parent / "examples"


def examples() -> dict[str, str]:
    """Each example's name and its one-line description."""
    return {
        path.stem: path.read_text("utf-8").partition("\n")[0].removeprefix("# ")
        for path in sorted(_FOLDER.glob("*.toml"))
    }


def load_example(name: str) -> PackFile:
    return load_pack(_path(name))


def load_pack_or_example(name: str) -> PackFile:
    """A file wins over an example of the same name."""
    is_path = os.path.isfile(name) or not name.replace("-", "").isalnum()
    return load_pack(name) if is_path else load_example(name)


def copy_example(name: str, to: str | PathLike[str] | None = None) -> Path:
    """Copy an example to a new file, by default NAME.toml here, and return its path."""
    source = _path(name)
    target = Path(to or source.name)
    if target.is_dir():
        target /= source.name
    with writing_to(target):
        try:
            with target.open("xb") as file:
                file.write(source.read_bytes())
        except FileExistsError:
            raise already_exists(target) from None
    return target


def _path(name: str) -> Path:
    names = list(examples())
    if name not in names:
        near = difflib.get_close_matches(name, names, n=1)
        fix = f"Did you mean {near[0]}?" if near else f"There are: {', '.join(names)}."
        raise InputError(f"No example is called {name!r}. {fix}")
    return _FOLDER / f"{name}.toml"
