"""Writes files whole or not at all, and never over another unless told to."""

import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from switchpack.errors import InputError, SwitchpackError


def already_exists(path: object, other_fix: str = "") -> InputError:
    """The refusal to write over a file. `other_fix` is a way out besides another name."""
    otherwise = f", or {other_fix}" if other_fix else ""
    return InputError(f"{path}: already exists. Name a new file{otherwise}.")


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Within the block, an OSError becomes an InputError that names this file."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write it ({error.strerror}).") from None


@contextmanager
def new_files(targets: Sequence[Path], source: Path, overwrite: bool) -> Iterator[list[Path]]:
    """Yields a draft for each target. They take the targets' names if the block succeeds."""
    drafts: list[Path] = []
    try:
        for target in targets:
            drafts.append(_draft(target, source, overwrite))
        yield drafts
        for draft, target in zip(drafts, targets, strict=True):
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            _check(target, source, overwrite)  # it may have appeared meanwhile
        for draft, target in zip(drafts, targets, strict=True):
            draft.replace(target)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise SwitchpackError(
            f"{targets[0]}: cannot write it ({cause}). Free some space, or name another disk."
        ) from None
    finally:
        for draft in drafts:
            with suppress(OSError):
                draft.unlink()


def _draft(target: Path, source: Path, overwrite: bool) -> Path:
    draft = target.with_name(f".switchpack-{secrets.token_hex(6)}.part")
    try:
        _check(target, source, overwrite)
        draft.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"{target}: cannot write it ({error.strerror}). Check the path.") from None
    return draft


def _check(target: Path, source: Path, overwrite: bool) -> None:
    if not target.exists() and not target.is_symlink():
        return
    if not target.is_file():
        raise InputError(f"{target}: is not an ordinary file. Name a new file.")
    if target.samefile(source):
        raise InputError(f"{target}: is the log itself. Name a new file.")
    if not overwrite:
        raise already_exists(target, "give --overwrite")
