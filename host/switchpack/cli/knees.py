"""`switchpack knees`: the knees in a recorded file."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from switchpack.analysis.knees import find_knees
from switchpack.cli.common import Json, out, print_json, say, table
from switchpack.cli.data_options import Columns, CurrentSign, LogCell, read_data
from switchpack.config.cell_profile import load_profile

app = typer.Typer()

_NEEDS = {"temperature": ("temperature_c",), "impedance": ("voltage_v",)}


@app.command()
def knees(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A recording of one cell.")],
    profile: Annotated[str, typer.Option(metavar="P", help="lfp, or a profile file with knees.")],
    signal: Annotated[
        str | None,
        typer.Option(metavar="WHAT", help="temperature or impedance. Default: the first it has."),
    ] = None,
    capacity_ah: Annotated[
        float | None, typer.Option(metavar="AH", help="The cell's capacity, if not the profile's.")
    ] = None,
    columns: Columns = None,
    sign: CurrentSign = None,
    cell: LogCell = None,
    json: Json = False,
) -> None:
    """Find the knees in a recorded cell's entropic heat."""
    cell_profile = load_profile(profile, Path())
    series = read_data(data, columns, sign, cell, need=_NEEDS.get(signal or "", ()))
    search = find_knees(series, cell_profile, signal=signal, capacity_ah=capacity_ah)
    if json:
        print_json(asdict(search))
    elif not search.knees:
        say(f"No knee found. {search.reason}")
    else:
        rows = table("Knee", "During", "Ah removed", "Charge", "Sure at s", left=("Knee", "During"))
        for knee in search.knees:
            during = "charge" if knee.charging else "discharge"
            figures = f"{knee.ah:.3f}", f"{knee.soc:.1%}", f"{knee.found_s:.0f}"
            rows.add_row(knee.kind, during, *figures)
        out.print(rows)
