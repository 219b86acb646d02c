"""Making a cell profile from measurements."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from switchpack.analysis.fitting.measurements import Measurement
from switchpack.analysis.fitting.own_cell import check_rows, fit_profile
from switchpack.cli.common import Json, complain, out, print_json, printable, say, table
from switchpack.cli.data_options import Columns, CurrentSign, LogCell, read_data
from switchpack.errors import InputError
from switchpack.files.writing import already_exists, writing_to

app = typer.Typer()

_PICTURES = (".png", ".svg", ".pdf")


@app.command()
def fit(
    ocv: Annotated[
        list[Path],
        typer.Option(metavar="FILE", help="A slow discharge from full to empty, or slow charge."),
    ],
    drive: Annotated[list[Path], typer.Option(metavar="FILE", help="Pulses or a drive cycle.")],
    chemistry: Annotated[
        str,
        typer.Option(
            metavar="PROFILE",
            help="nca, lfp or a profile file. It gives the safe limits, which cannot be fitted.",
        ),
    ],
    profile: Annotated[Path, typer.Option("--out", metavar="F.toml", help="The new profile.")],
    check: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A file to score, but not fit to.")
    ] = None,
    limit: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="A limit from the datasheet: max_charge_a=1.5."),
    ] = None,
    temperature: Annotated[
        list[str] | None,
        typer.Option(metavar="[FILE=]C", help="The ambient temperature of all files, or of one."),
    ] = None,
    start_soc: Annotated[
        list[str] | None,
        typer.Option(metavar="[FILE=]SOC", help="The charge at a drive's first row, from 0 to 1."),
    ] = None,
    name: Annotated[str | None, typer.Option(help="The cell's name. Default: --out's.")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="F.png", help="The picture. Default: beside --out.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an earlier profile and picture.")
    ] = False,
    column: Columns = None,
    sign: CurrentSign = None,
    cell: LogCell = None,
    json: Json = False,
) -> None:
    """Make a cell profile from your own measurements. Repeat an option for more files."""
    check = check or []
    files = [*ocv, *drive, *check]
    if profile.suffix.lower() != ".toml":
        raise InputError(f"--out: {profile} must end in .toml.")
    plot = plot or profile.with_suffix(".png")
    if plot.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot: {plot} must end in {' or '.join(_PICTURES)}.")
    for path in (profile, plot):
        _check_output(path, files, overwrite)
    limits = _settings(limit, "--limit")
    if "" in limits:
        raise InputError("--limit: write KEY=VALUE, such as max_charge_a=1.5.")
    temperatures_c = _per_file(temperature, "--temperature", files)
    start_socs = _per_file(start_soc, "--start-soc", [*drive, *check])
    rows = 0

    def read(path: Path) -> Measurement:
        nonlocal rows
        series = read_data(path, column, sign, cell, need=("voltage_v",))
        rows += len(series.time_s)
        check_rows(rows)
        return Measurement(str(path), series, temperatures_c.get(path), start_socs.get(path))

    slow, driven, held_out = ([read(path) for path in paths] for paths in (ocv, drive, check))
    complain(f"Fitting to {rows:,} rows.")
    result = fit_profile(
        slow, driven, check=held_out, chemistry=chemistry, limits=limits, name=name or profile.stem
    )
    result.plot(plot)
    with writing_to(profile):
        profile.write_text(result.toml, "utf-8")

    if json:
        print_json(
            {
                "profile": str(profile),
                "plot": str(plot),
                "capacity_ah": result.profile.capacity_ah,
                "limits": result.profile.limits.model_dump(),
                "errors": [asdict(error) for error in result.errors],
                "notes": result.notes,
            }
        )
        return
    say(f"Capacity: {result.profile.capacity_ah:g} Ah. The mock cell, down to 15% charge:\n")
    errors = table("File", "Use", "°C", "Start", "RMS mV", "Worst mV", left=("File", "Use"))
    for row in result.errors:
        figures = (f"{row.start_soc:.0%}", f"{row.rms_mv:.1f}", f"{row.worst_mv:.0f}")
        use = "fitted" if row.fitted else "held out"
        errors.add_row(printable(Path(row.name).name), use, f"{row.temperature_c:.0f}", *figures)
    out.print(errors)
    say("\n" + "\n".join(result.notes))
    say(f"\nWrote {profile} and {plot}. Name the first as `profile` in a pack file.")


def _check_output(path: Path, inputs: list[Path], overwrite: bool) -> None:
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: cannot write it. Name a file in a folder that exists.")
    if any(path.resolve() == file.resolve() for file in inputs):
        raise InputError(f"{path}: is one of the measured files. Name a new file.")
    if path.exists() and not overwrite:
        raise already_exists(path, "add --overwrite")


def _settings(texts: list[str] | None, option: str) -> dict[str, float]:
    """The values of KEY=VALUE. One without a key is under the empty key."""
    values = {}
    for text in texts or []:
        key, _, value = (part.strip() for part in text.rpartition("="))
        if key in values:
            raise InputError(f"{option}: given twice for {key or 'all files'}. Keep one.")
        try:
            values[key] = float(value)
        except ValueError:
            raise InputError(f"{option}: {value!r} is not a number such as 1.5.") from None
    return values


def _per_file(texts: list[str] | None, option: str, files: list[Path]) -> dict[Path, float]:
    values = _settings(texts, option)
    found = dict.fromkeys(files, values.pop("")) if "" in values else {}
    for key, value in values.items():
        meant = {file for file in files if file == Path(key)}
        meant = meant or {file for file in files if file.name == key}
        if len(meant) != 1:
            raise InputError(f"{option}: {key!r} does not name one of its files. Repeat the path.")
        found[meant.pop()] = value
    return found
