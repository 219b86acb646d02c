"""The boards that a pack needs, and the files of those that hold several roles."""

import json
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from packfw import settings
from switchpack.config import board_settings
from switchpack.config.board_profile import BoardProfile, Role
from switchpack.config.pack_file import PackFile
from switchpack.config.tables.layout import candidates
from switchpack.errors import InputError

_USUAL_PROFILE = "pico"


@dataclass(frozen=True)
class Place:
    """One board. `cells` are those that it drives; it is flashed as the first of them."""

    role: Role
    cells: tuple[int, ...] = ()
    string: int | None = None  # only for a bank's outputs
    layout: str | None = None  # the port's name for a board that is not an ordinary one

    @property
    def cell(self) -> int | None:
        return self.cells[0] if self.role == "module" else None

    @property
    def pins(self) -> str | None:
        """The `layout.kind` that its board profile must have."""
        return None if self.layout == "paging" else self.layout

    @property
    def profile(self) -> str:
        """The built-in board profile that suits it."""
        return f"{_USUAL_PROFILE}-{self.pins}" if self.pins else _USUAL_PROFILE


def boards(pack: PackFile) -> list[Place]:
    """Every board of the pack, in the order in which to flash them."""
    layout = pack.table.layout
    if layout.kind == "single":
        return [Place("controller", tuple(range(1, pack.cells + 1)), layout="single")]
    if layout.groups:
        ends = zip(accumulate(layout.groups), layout.groups, strict=True)
        groups = [tuple(range(end - count + 1, end + 1)) for end, count in ends]
        places = [Place("controller", layout="paging"), Place("output")]
        return places + [Place("module", cells, layout="group") for cells in groups]
    leaders = candidates(pack)
    places = [] if leaders else [Place("controller")]
    for number, cells in enumerate(pack.strings, 1):
        places.append(Place("output", string=number if len(pack.strings) > 1 else None))
        for cell in (index + 1 for index in cells):
            places.append(Place("module", (cell,), layout="candidate" if cell in leaders else None))
    return places


def place_of(pack: PackFile, role: Role, cell: int | None = None) -> Place:
    """The board that has this part. Raises InputError if the layout has no such board."""
    for place in boards(pack):
        if place.role == role and (role != "module" or cell in place.cells):
            return place
    kind = pack.table.layout.kind
    fix = "its one board with --role controller" if kind == "single" else "its modules and output"
    raise InputError(f'{pack.source}: a "{kind}" layout has no {role} board. Flash {fix}.')


def usual_profile(pack: PackFile, role: Role, cell: int | None) -> str:
    """The built-in board profile for a new board that is to have this part."""
    try:
        return place_of(pack, role, cell).profile
    except InputError:
        return _USUAL_PROFILE  # whoever builds its files says what is wrong


def check_board(pack: PackFile, place: Place, profile: BoardProfile, runtime: str) -> None:
    """Refuse a board that could not play this part."""
    if place.layout and runtime != "micropython":
        raise InputError(f"In this layout, the {place.role} needs MicroPython. Give --uf2.")
    own = profile.layout
    kind = own.kind if own else None
    # A candidate's wiring is a module's with one more pin, so it can serve as a plain one.
    if kind != place.pins and not (kind == "candidate" and place.pins is None):
        raise InputError(
            f"The board profile {profile.title!r} does not suit the {place.role} of {pack.source}. "
            f"Give --board {place.profile}, or a profile like it."
        )
    if own and own.thermistors and len(own.thermistors) < len(place.cells):
        raise InputError(
            f"The board profile {profile.title!r} has pins for {len(own.thermistors)} cells, not "
            f"{len(place.cells)}. Name another with --board."
        )


def settings_of(pack: PackFile, place: Place) -> bytes:
    """Each role's own settings go in whole, as text, so their checksums are the usual ones."""
    modules = [board_settings.module_settings(pack, cell).decode() for cell in place.cells]
    controller = board_settings.controller_settings(pack).decode()
    values: dict[str, Any] = json.loads(modules[0] if place.cell else controller)
    if place.cell:  # the board holds them again as text, so its heap is spared the tables
        values = {k: v for k, v in values.items() if isinstance(v, int | str) or len(v) <= 2}
    values |= {"layout": place.layout, "modules": modules}
    if place.layout == "paging":
        values["groups"] = pack.table.layout.groups
    elif place.layout == "single":
        values["output"] = board_settings.output_settings(pack).decode()
    elif place.layout == "candidate":
        restart = int(bool(pack.table.layout.restart))
        values |= {"controller": controller, "candidates": candidates(pack), "restart": restart}
    return board_settings.encode(values)


def files_of(pack: PackFile, place: Place) -> dict[str, bytes]:
    """The settings, and the code that an ordinary board is spared."""
    from switchpack.flash import bundle  # it imports this module's callers

    files = {settings.FILE: settings_of(pack, place)}
    if place.layout != "group":
        files[settings.PACK_FILE] = board_settings.without_mock(pack.text)
    return files | bundle.imported_by(f"import packfw.ports.micropython.{place.layout}_board")
