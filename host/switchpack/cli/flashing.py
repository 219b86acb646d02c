"""Commands that find boards and install the firmware."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, cast, get_args

import typer

from switchpack.cli.common import (
    Json,
    PackName,
    Port,
    complain,
    out,
    print_json,
    printable,
    progress,
    say,
    table,
)
from switchpack.config.board_profile import Role, load_board_profile
from switchpack.config.catalog import load_pack_or_example
from switchpack.errors import InputError
from switchpack.flash import bundle, circuitpython, one_board
from switchpack.flash.discover import scan_boards
from switchpack.flash.guided import Walk, board_title, flash_pack
from switchpack.flash.ratings import rate
from switchpack.flash.uf2 import read_uf2

app = typer.Typer()


@app.command()
def scan(
    port: Annotated[
        str | None,
        typer.Option("--port", "-p", help="A device, id:SERIAL or a pyserial URL. Default: all."),
    ] = None,
    json: Json = False,
) -> None:
    """List the boards on USB. Each has a serial number, role, address and version."""
    boards = scan_boards(port)
    if json:
        print_json({"boards": [asdict(board) for board in boards]})
    elif boards:
        headings = ("Serial", "Role", "Address", "Version", "Notes")
        rows = table(*headings, left=headings)
        rows.columns[0].overflow = "fold"
        for board in boards:
            role = f"module {board.cell}" if board.cell else board.role
            if board.string and board.string > 1:
                role = f"{role}, string {board.string}"
            address = board.address and f"{board.address:#04x}"
            notes = ", ".join(filter(None, (board.state, board.note)))
            cells = (board.serial or board.port, role, address, board.version, notes)
            rows.add_row(*(printable(str(cell or "-")) for cell in cells))
        out.print(rows)
    else:
        say("No boards found. Check that the cable carries data, or name a port with --port.")
    errors = [board.error for board in boards if board.error]
    if errors:
        complain("\n".join(errors))
        raise typer.Exit(1)


@app.command()
def flash(
    pack: PackName,
    port: Port = None,
    role: Annotated[
        str | None, typer.Option(help="module, output or controller. Default: what it is.")
    ] = None,
    cell: Annotated[
        int | None, typer.Option(help="A module's cell, from 1. Default: what it has.")
    ] = None,
    string: Annotated[
        int | None, typer.Option(help="An output board's string in a bank. Default: what it has.")
    ] = None,
    board: Annotated[
        str | None,
        typer.Option(help="A pin profile's name or path. Default: what it has, else pico."),
    ] = None,
    uf2: Annotated[
        Path | None, typer.Option(help="A runtime's image, for a board in BOOTSEL.")
    ] = None,
    guided: Annotated[
        bool, typer.Option("--guided", help="Walk through every board of the pack.")
    ] = False,
    to_folder: Annotated[
        Path | None, typer.Option(help="Write the files to this new folder, not to a board.")
    ] = None,
    for_circuitpython: Annotated[
        bool, typer.Option("--circuitpython", help="With --to-folder: files for CircuitPython.")
    ] = False,
    via_controller: Annotated[
        bool,
        typer.Option("--via-controller", help="Update the boards over the bus, pack stopped."),
    ] = False,
    allow_over_60v: Annotated[
        bool, typer.Option("--allow-over-60v", help="Accept a string that can exceed 60 V.")
    ] = False,
    json: Json = False,
) -> None:
    """Install a role and the pack's settings on a board. Disconnect it from its cell first."""
    if role is not None and role not in get_args(Role):
        raise InputError(f"--role: {role!r} is not module, output or controller.")
    wanted = cast(Role | None, role)
    one_only = role or cell is not None or string is not None or to_folder
    if via_controller and (one_only or guided or uf2):
        raise InputError(
            "--via-controller updates the boards as they are. Leave out --role, --cell, --string, "
            "--guided, --uf2 and --to-folder."
        )
    if guided and one_only:
        raise InputError(
            "--guided assigns each board. Leave out --role, --cell, --string and --to-folder."
        )
    if to_folder and (port or uf2 or not role):
        raise InputError("--to-folder needs --role, and takes neither --port nor --uf2.")
    if for_circuitpython and not to_folder:
        raise InputError("--circuitpython is for --to-folder. A board says which runtime it has.")
    if uf2 and port:
        raise InputError("--uf2 finds the board by its BOOTSEL drive. Leave out --port.")
    rated = rate(load_pack_or_example(pack), allow_over_60v)
    if cell is not None:
        bundle.check_cell(rated.pack, wanted or "module", cell)
    if string is not None:
        bundle.check_string(rated.pack, wanted or ("module" if cell else "output"), string)
    profile = load_board_profile(board) if board else None
    image = read_uf2(uf2) if uf2 else None
    for note in rated.notes:
        complain(note)
    notes = {"notes": rated.notes}

    if via_controller:
        from switchpack.cli.update import flash_via_controller

        flash_via_controller(rated, port, profile, json)
    elif to_folder and wanted:
        runtime = circuitpython.NAME if for_circuitpython else bundle.MICROPYTHON
        files = one_board.write_folder(rated, to_folder, wanted, cell, profile, string, runtime)
        if wanted != "controller":
            complain(one_board.USB_WARNING)
        if json:
            print_json({"folder": str(to_folder), "files": files} | notes)
        else:
            say(f"Wrote {len(files)} files for {board_title(wanted, cell, string)} to {to_folder}.")
    elif guided:
        walk = flash_pack(rated, _ask, complain, port=port, board=profile, image=image)
        print_json(asdict(walk) | notes) if json else say(_describe_walk(walk))
        if walk.left:
            raise typer.Exit(1)
    else:
        found = one_board.give_micropython(image) if image else one_board.find_board(port)
        with progress("Flashing", quiet=json) as report:
            flashed = one_board.flash_board(
                rated, found, wanted, cell, profile, string=string, warn=complain, progress=report
            )
        print_json(asdict(flashed) | notes) if json else say(_describe(flashed))


def _ask(question: str) -> str:
    complain(question)
    try:
        return input()
    except EOFError:
        return "q"


def _describe(flashed: one_board.Flashed) -> str:
    changes = flashed.changes
    address = f" at {flashed.address:#04x}" if flashed.address else ""
    lines = [
        f"{flashed.serial} ({flashed.board}) runs {flashed.version} as "
        f"{board_title(flashed.role, flashed.cell, flashed.string)}{address}.",
        f"Uploaded {len(changes.uploaded)} files ({changes.uploaded_bytes / 1000:.1f} kB); "
        f"{changes.unchanged} were there already.",
    ]
    if changes.set_aside:
        lines.append(f"Its earlier program is kept as {' and '.join(changes.set_aside)}.")
    if changes.state_removed:
        lines.append("Its role changed, so its calibration and learned state were removed.")
    return "\n".join(lines)


def _describe_walk(walk: Walk) -> str:
    lines = [
        f"{each.serial}  {board_title(each.role, each.cell, each.string)}" for each in walk.flashed
    ]
    if missing := walk.skipped + walk.left:
        lines.append(f"Not flashed: {', '.join(missing)}.")
    return "\n".join(lines)
