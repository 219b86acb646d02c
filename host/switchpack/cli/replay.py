"""Running the firmware's estimator over a recorded file."""

import csv
from pathlib import Path
from typing import Annotated

import typer

from switchpack.analysis.replay import CAPACITY_DOUBT, SETTLING_S, ReplayResult, ReplayRow
from switchpack.analysis.replay import replay as run_replay
from switchpack.cli.common import Json, complain, print_json, progress, say
from switchpack.cli.data_options import Columns, CurrentSign, LogCell, read_data
from switchpack.config.cell_profile import load_profile
from switchpack.errors import InputError
from switchpack.files.writing import writing_to

app = typer.Typer()

_HEADER = ",".join(ReplayRow._fields)
_LONG_ROWS = 200_000


@app.command()
def replay(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A recording of one cell.")],
    profile: Annotated[str, typer.Option(metavar="P", help="nca, lfp, or a profile file.")],
    out: Annotated[
        Path | None, typer.Option(metavar="F.csv", help="Write the estimate at every row.")
    ] = None,
    start_fraction: Annotated[
        float, typer.Option(help="Start where this share of the run's charge has gone.")
    ] = 0.0,
    voltage_step_v: Annotated[float, typer.Option(help="Round voltages to this step.")] = 0.0,
    current_gain: Annotated[float, typer.Option(help="Multiply currents by this.")] = 1.0,
    current_offset_a: Annotated[float, typer.Option(help="Then add this to them.")] = 0.0,
    capacity_doubt: Annotated[
        float,
        typer.Option(help="How far the capacity may be from the profile's: 0.25 to learn it."),
    ] = CAPACITY_DOUBT,
    first_soc: Annotated[
        float | None, typer.Option(help="For the score only: the true charge at the first row.")
    ] = None,
    zero_at_rest: Annotated[
        bool, typer.Option(help="Take a steady reading under 30 mA for the sensor's offset.")
    ] = True,
    columns: Columns = None,
    sign: CurrentSign = None,
    cell: LogCell = None,
    json: Json = False,
) -> None:
    """Run the charge estimator over a recording. An ah column is used to score it."""
    cell_profile = load_profile(profile, Path())
    series = read_data(data, columns, sign, cell, need=("voltage_v",))
    if out is not None:
        _check_target(out, data)
    with progress("Replaying", quiet=json or len(series.time_s) < _LONG_ROWS) as report:
        try:
            result = run_replay(
                series,
                cell_profile,
                start_fraction=start_fraction,
                voltage_step_v=voltage_step_v,
                current_gain=current_gain,
                current_offset_a=current_offset_a,
                capacity_doubt=capacity_doubt,
                first_soc=first_soc,
                zero_at_rest=zero_at_rest,
                on_progress=report,
            )
        except InputError as error:
            raise InputError(f"{data}: {error}") from None
    for note in result.notes:
        complain(f"{data}: {note}.")
    if out is not None:
        _write(out, result.rows)
    if json:
        last = result.rows[-1]._asdict()
        print_json(vars(result) | last | {"rows": len(result.rows)})
    else:
        _describe(result)


def _check_target(out: Path, data: Path) -> None:
    """An earlier replay can be made again, so only that, or an empty file, is written over."""
    with writing_to(out):
        if not out.is_file():
            return
        with out.open("rb") as file:
            first = file.readline(len(_HEADER) + 2).strip()
        if out.samefile(data) or (out.stat().st_size and first != _HEADER.encode()):
            raise InputError(f"{out}: exists, and is not an earlier replay. Name a new file.")


def _write(out: Path, rows: list[ReplayRow]) -> None:
    with writing_to(out), out.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(ReplayRow._fields)
        for time_s, *values in rows:
            writer.writerow([time_s, *("" if v is None else f"{v:.6f}" for v in values)])


def _describe(result: ReplayResult) -> None:
    last = result.rows[-1]
    say(
        f"After {len(result.rows)} rows: charge {last.soc:.1%} ± {last.soc_sigma:.1%}, "
        f"capacity {last.capacity_ah:.3f} Ah, resistance {last.resistance_ohm * 1000:.1f} mΩ, "
        f"current offset {last.offset_a * 1000:+.0f} mA"
    )
    if result.rms_error is None:
        short = f"the first {SETTLING_S:.0f} s do not count, and it is no longer"
        say(f"Not scored: {'there is no ah column' if last.true_soc is None else short}.")
        return
    say(
        f"Error after the first {SETTLING_S:.0f} s: {result.rms_error:.2%} RMS, "
        f"{result.worst_error:.2%} at worst, within two sigma {result.within_two_sigma:.0%} "
        "of the time"
    )
    say(f"Plain counting from the first voltage: {result.counting_rms_error:.2%} RMS")
