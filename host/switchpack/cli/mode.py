"""`switchpack mode`: change between DC and waveforms."""

from dataclasses import asdict
from enum import StrEnum
from typing import Annotated

import typer

from switchpack.cli.common import Json, Port, numbers, print_json, say
from switchpack.errors import InputError
from switchpack.link.client import Pack

app = typer.Typer()


class Mode(StrEnum):
    DC = "dc"
    AC = "ac"
    RECTIFIED = "rectified"
    TABLE = "table"


@app.command()
def mode(
    kind: Annotated[Mode, typer.Argument(metavar="MODE", help="dc, ac, rectified or table.")],
    rms: Annotated[float | None, typer.Option(help="A waveform's RMS voltage.")] = None,
    table: Annotated[
        str, typer.Option(metavar="A,B,...", help="Half a cycle. Default: the pack's last table.")
    ] = "",
    alternate: Annotated[
        bool, typer.Option("--alternate", help="Invert every second half cycle of a table.")
    ] = False,
    min_v: Annotated[float | None, typer.Option(help="The bottom of a DC window.")] = None,
    max_v: Annotated[float | None, typer.Option(help="The top of a DC window.")] = None,
    port: Port = None,
    json: Json = False,
) -> None:
    """Change between DC and waveforms. It lasts until the controller reboots."""
    if (table or alternate) and kind != Mode.TABLE:
        raise InputError("--table and --alternate go with `mode table`.")
    if kind == Mode.DC and min_v is not None and max_v is not None and rms is None:
        with Pack.connect(port) as pack:
            sample = pack.set_dc(min_v, max_v)
    elif kind != Mode.DC and rms is not None and min_v is None and max_v is None:
        values = numbers(table, "--table") or None
        with Pack.connect(port) as pack:
            sample = pack.set_wave(kind.value, rms, table=values, alternate=alternate)
    else:
        raise InputError("Give --min-v and --max-v for DC, or --rms for a waveform.")
    if json:
        print_json(asdict(sample) | {"mode": sample.mode})
    else:
        size = f"{min_v:g} to {max_v:g} V" if rms is None else f"{rms:g} V RMS"
        say(f"Pack {sample.state}. Mode {sample.mode}, {size}.")
