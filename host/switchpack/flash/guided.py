"""Walks through a pack one board at a time, and gives each module its address."""

from collections.abc import Callable
from dataclasses import dataclass, field

from switchpack.config.board_profile import BoardProfile, Role
from switchpack.config.layouts import boards
from switchpack.errors import SwitchpackError
from switchpack.flash import one_board, uf2
from switchpack.flash.one_board import Flashed
from switchpack.flash.ratings import RatedPack


@dataclass
class Walk:
    flashed: list[Flashed] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    left: list[str] = field(default_factory=list)  # not reached, because the user quit


def board_title(role: Role, cell: int | None, string: int | None = None) -> str:
    if cell:
        return f"module {cell}"
    return f"the {role} of string {string}" if string else f"the {role}"


def flash_pack(
    rated: RatedPack,
    ask: Callable[[str], str],
    tell: Callable[[str], None],
    *,
    port: str | None = None,
    board: BoardProfile | None = None,
    image: bytes | None = None,
) -> Walk:
    """`ask` returns what the user typed. A board that fails is asked for again."""
    places = [(place.role, place.cell, place.string) for place in boards(rated.pack)]
    walk = Walk()
    tell(one_board.USB_WARNING)
    while places:
        role, cell, string = places[0]
        title = board_title(role, cell, string)
        name = rated.pack.table.cell[cell - 1].name if cell else ""
        answer = ask(
            f"Plug in only {title}{f' ({name})' if name else ''}, with no cell connected. "
            "Enter flashes it, s skips it, q quits:"
        )
        answer = answer.strip().lower()
        if answer in ("q", "quit"):
            break
        if answer in ("s", "skip"):
            walk.skipped.append(board_title(*places.pop(0)))
        elif not answer:
            done = {
                each.serial: board_title(each.role, each.cell, each.string) for each in walk.flashed
            }
            # A modules-only profile, such as the ADC one, leaves the other roles as they are.
            profile = board if board and role in board.roles else None
            try:
                found = _plugged_in(port, image)
                flashed = one_board.flash_board(
                    rated, found, role, cell, profile, string=string, spare=done
                )
            except SwitchpackError as error:
                tell(str(error))
                continue
            walk.flashed.append(flashed)
            places.pop(0)
            tell(f"{flashed.serial} ({flashed.board}) is now {title}. Label it and unplug it.")
    walk.left = [board_title(*place) for place in places]
    return walk


def _plugged_in(port: str | None, image: bytes | None) -> str:
    if image and uf2.bootsel_drives():
        return one_board.give_micropython(image)
    return one_board.find_board(port) if port else one_board.only_board()
