"""`switchpack flash` for one board, as one call."""

from typing import get_args

from switchpack.config.board_profile import Role, load_board_profile
from switchpack.config.pack_file import PackFile
from switchpack.errors import InputError
from switchpack.flash import one_board
from switchpack.flash.ratings import rate


def flash_board(
    pack: PackFile,
    port: str | None = None,
    *,
    role: Role | None = None,
    cell: int | None = None,
    string: int | None = None,
    board: str | None = None,
    allow_over_60v: bool = False,
) -> one_board.Flashed:
    """Disconnect the board from its cell and its stack first. Whatever is None stays as it is."""
    if role is not None and role not in get_args(Role):
        raise InputError(f"role: {role!r} is not module, output or controller.")
    rated, profile = rate(pack, allow_over_60v), load_board_profile(board) if board else None
    found = one_board.find_board(port)
    return one_board.flash_board(rated, found, role, cell, profile, string=string)
