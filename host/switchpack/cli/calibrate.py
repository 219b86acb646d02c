"""The command that sets, shows and resets each board's gain and offset."""

import sys
from dataclasses import asdict
from math import isfinite
from pathlib import Path
from typing import Annotated, Any

import typer

from switchpack.bench import calibration, load_bench, open_bench
from switchpack.bench.calibration import Quantity
from switchpack.bench.correction import Calibration, Point, read_calibration, write_calibration
from switchpack.cli.common import Json, Port, complain, out, print_json, table
from switchpack.errors import InputError
from switchpack.link.client import Pack
from switchpack.link.explain import board_name

app = typer.Typer()

Row = tuple[int, Calibration, dict[Quantity, Point]]


def _number(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, show_default=False)


@app.command()
def calibrate(
    port: Port = None,
    bench: Annotated[Path | None, typer.Option(help="A bench file that names a meter.")] = None,
    cell: Annotated[int | None, _number("Only this module; 0 is the output board.", "N")] = None,
    volts: Annotated[
        float | None, _number("The cell's true voltage; for cell 0, the whole string's.", "V")
    ] = None,
    point: Annotated[
        str | None, _number("This cell's point from an earlier run, to set its offset.", "RAW:TRUE")
    ] = None,
    draw: Annotated[
        float | None, _number("Close the output and draw this current, to set its gain.", "A")
    ] = None,
    amps: Annotated[float | None, _number("The true current during --draw.", "A")] = None,
    terminal_volts: Annotated[
        float | None, _number("The true voltage of a supply on the terminals, for cell 0.", "V")
    ] = None,
    ask: Annotated[bool, typer.Option(help="Ask for readings that no meter gives.")] = True,
    show: Annotated[bool, typer.Option("--show", help="Only show what is stored.")] = False,
    reset: Annotated[bool, typer.Option("--reset", help="Remove the calibration.")] = False,
    json: Json = False,
) -> None:
    """Set each board's gain and offset from a meter or by hand."""
    given: dict[Quantity, float | None] = {
        "voltage": volts,
        "current": amps,
        "terminal": terminal_volts,
    }
    typed = {quantity: value for quantity, value in given.items() if value is not None}
    if show + reset + bool(typed or point or bench or draw is not None) > 1:
        raise InputError("--show and --reset each go alone, or with --cell.")
    if (typed or point) and cell is None:
        raise InputError("A reading belongs to one board. Add --cell.")
    earlier = [_point(point)] if point else []
    bench_file = load_bench(bench) if bench else None
    rows: list[Row] = []
    with Pack.connect(port) as pack:
        cells = [*range(1, pack.cells + 1), 0] if cell is None else [cell]
        if show:
            rows = [(n, read_calibration(pack, n), {}) for n in cells]
        elif reset:
            rows = [(n, write_calibration(pack, n, Calibration()), {}) for n in cells]
        else:
            with open_bench(pack, bench_file) as instruments:
                for n in cells:
                    result = calibration.calibrate(
                        pack,
                        instruments,
                        n,
                        typed=typed,
                        ask=_ask if ask and not typed else None,
                        earlier=earlier,
                        draw_a=draw,
                    )
                    rows.append((n, result.after, result.points))
                    measured = ", ".join(f"{quantity} gain" for quantity in result.points)
                    complain(f"{board_name(n)}: stored {measured or 'no gain'}, and current zero.")
    if json:
        print_json({"boards": [_as_json(*row) for row in rows]})
    else:
        _print_table(rows)


def _point(text: str) -> Point:
    try:
        raw, true = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"--point: {text!r} is not two voltages such as 4.1120:4.1005.") from None
    return Point(raw, true)


def _ask(question: str) -> float | None:
    while True:
        print(f"{question} (Enter skips): ", end="", file=sys.stderr, flush=True)
        line = sys.stdin.readline(200)
        if not line:
            raise InputError("\nNo reading came. Give --volts with --cell, --bench, or --no-ask.")
        text = line.strip()
        if not text:
            return None
        try:
            # A decimal comma is safe to accept: no reading here reaches a thousand.
            if isfinite(value := float(text.rstrip("VvAa ").replace(",", "."))):
                return value
        except ValueError:
            pass
        complain(f"{text!r} is not a number such as 3.912.")


def _as_json(cell: int, stored: Calibration, points: dict[Quantity, Point]) -> dict[str, Any]:
    measured = {quantity: point._asdict() for quantity, point in points.items()}
    return {"cell": cell, **asdict(stored), "points": measured}


def _print_table(rows: list[Row]) -> None:
    boards = table("Board", "V gain", "mV", "A gain", "mA", "Voltage point", left=("Board",))
    for cell, stored, points in rows:
        parts = [(str(cell) if cell else "string", "voltage", stored.voltage)]
        parts += [("terminals", "terminal", stored.terminal)] * (not cell)
        for name, quantity, volts in parts:
            point = {str(key): value for key, value in points.items()}.get(quantity)
            amps = (f"{stored.current.gain - 1:+.2%}", f"{stored.current.offset * 1000:+.0f}")
            boards.add_row(
                name,
                f"{volts.gain - 1:+.3%}",
                f"{volts.offset * 1000:+.0f}",
                *(amps if quantity == "voltage" else ("", "")),
                f"{point.raw:.4f}:{point.true:.4f}" if point else "",
            )
    out.print(boards)
