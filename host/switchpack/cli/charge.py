"""`switchpack charge`."""

import tomllib
from contextlib import suppress
from dataclasses import asdict
from math import inf
from pathlib import Path
from typing import Annotated

import typer

from switchpack.bench import load_bench, open_bench
from switchpack.bench.charging import run_charge
from switchpack.cli.common import Json, Port, complain, print_json, say, shown
from switchpack.errors import InputError
from switchpack.link.client import Pack
from switchpack.link.explain import explain_reason
from switchpack.link.records import Sample

app = typer.Typer()

_REPORT_S = 60


@app.command()
def charge(
    port: Port = None,
    bench: Annotated[Path | None, typer.Option(help="The bench file with the supply.")] = None,
    duration: Annotated[
        float | None, typer.Option(min=0, help="End after so many seconds.")
    ] = None,
    json: Json = False,
) -> None:
    """Charge by the pack file's [charge] table, until done or Ctrl-C."""
    bench_file = load_bench(bench) if bench else None
    reported_s, seconds = -inf, inf if duration is None else duration

    def report(sample: Sample) -> None:
        nonlocal reported_s
        if sample.uptime_s - reported_s >= _REPORT_S:
            reported_s = sample.uptime_s
            complain(f"{sample.stage.replace('_', ' ')}: {_readings(sample)}")

    with Pack.connect(port) as pack:
        fixed = tomllib.loads(pack.pack_file()).get("charge", {}).get("source") == "fixed"
        with suppress(KeyboardInterrupt):
            if fixed:
                run_charge(pack, None, seconds=seconds, on_sample=report)
            else:
                with open_bench(pack, bench_file) as instruments:
                    if instruments.supply is None:
                        raise InputError(
                            "There is no supply to command. Give --bench a file with [supply], or "
                            'set source = "fixed" under [charge] and flash again.'
                        )
                    run_charge(pack, instruments.supply, seconds=seconds, on_sample=report)
        sample = pack.status()
    if json:
        print_json(asdict(sample))
    else:
        say(f"{explain_reason(sample)} Now {_readings(sample)}.")


def _readings(sample: Sample) -> str:
    socs = [cell.soc for cell in sample.cells if cell.soc is not None]
    volts, amps = sample.output.terminal_v, sample.output.current_a
    span = " to ".join(shown(end(socs, default=None), ".0%") for end in (min, max))
    return f"{shown(volts, '.2f')} V, {shown(amps and abs(amps), '.2f')} A, cells at {span}"
