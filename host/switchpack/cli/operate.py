"""Commands for a running controller, real or mock."""

from contextlib import suppress
from dataclasses import asdict
from math import inf
from pathlib import Path
from typing import Annotated

import typer

from switchpack.cli.common import Json, Port, complain, print_json, say
from switchpack.cli.status import print_status, read_status, summary
from switchpack.config.pack_reader import load_pack
from switchpack.errors import InputError
from switchpack.link import explain
from switchpack.link.client import Pack
from switchpack.link.records import Event, Gap, Sample
from switchpack.logs.log import LogWriter

app = typer.Typer()


@app.command()
def status(port: Port = None, json: Json = False) -> None:
    """Show the pack's state, limits, cells and problems."""
    with Pack.connect(port) as pack:
        found = read_status(pack)
    print_json(found.as_json()) if json else print_status(found)


@app.command()
def start(
    port: Port = None,
    charge: Annotated[bool, typer.Option("--charge", help="Let empty cells take part.")] = False,
    json: Json = False,
) -> None:
    """Check the string and close the output. The pack then runs with no host."""
    with Pack.connect(port) as pack:
        _report(pack.start(charge=charge, keep_running=True), json)


@app.command()
def stop(port: Port = None, json: Json = False) -> None:
    """Open the output, then block the modules."""
    with Pack.connect(port) as pack:
        _report(pack.stop(), json)


@app.command()
def clear(port: Port = None, json: Json = False) -> None:
    """Release latched faults, once their cause is mended."""
    with Pack.connect(port) as pack:
        _report(pack.clear(), json)


@app.command()
def blink(
    cell: Annotated[int, typer.Argument(help="0 is the output board.")], port: Port = None
) -> None:
    """Flash a module's LED for ten seconds, to find it."""
    with Pack.connect(port) as pack:
        pack.blink(cell)
    say(f"{explain.board_name(cell)} is blinking.")


@app.command()
def exclude(
    cells: Annotated[list[int] | None, typer.Argument(help="None: use every cell again.")] = None,
    port: Port = None,
    json: Json = False,
) -> None:
    """Keep cells out of the schedule, until the controller reboots."""
    with Pack.connect(port) as pack:
        _report(pack.exclude(cells or ()), json)


@app.command()
def log(
    file: Annotated[Path | None, typer.Argument(help="The log to create or continue.")] = None,
    port: Port = None,
    out_file: Annotated[Path | None, typer.Option("--out", help="The same as FILE.")] = None,
    duration: Annotated[
        float | None, typer.Option(min=0, help="End after so many seconds.")
    ] = None,
    pack_file: Annotated[
        Path | None, typer.Option("--pack", help="Store this pack file, not the controller's copy.")
    ] = None,
    json: Json = False,
) -> None:
    """Record every sample and event until Ctrl-C. It neither starts nor stops the pack."""
    path = file or out_file
    if path is None:
        raise InputError("Name the log: switchpack log run.db")
    text = load_pack(pack_file).text if pack_file else None
    counts = {Sample: 0, Event: 0, Gap: 0}
    with (
        Pack.connect(port) as pack,
        LogWriter(path, text or pack.pack_file(), pack.serial, mock=pack.is_mock) as writer,
        suppress(KeyboardInterrupt),
    ):
        complain(f"Logging to {path}. Ctrl-C ends it.")
        for record in pack.records(inf if duration is None else duration):
            writer.write(record)
            counts[type(record)] += 1
            if not isinstance(record, Sample):
                complain(explain.describe(record))
    samples, events, gaps = counts.values()
    if json:
        print_json({"path": str(path), "samples": samples, "events": events, "gaps": gaps})
    else:
        say(f"Wrote {samples} samples, {events} events and {gaps} gaps to {path}.")


def _report(sample: Sample, json: bool) -> None:
    if json:
        print_json(asdict(sample) | {"problems": explain.problems(sample)})
    else:
        say("\n".join([summary(sample), *explain.problems(sample)]))
