"""`switchpack plan`: what the firmware would decide."""

from dataclasses import asdict
from typing import Annotated

import typer

from switchpack.analysis.plans.charge import plan_charge
from switchpack.analysis.plans.limits import plan_limits
from switchpack.analysis.plans.parallel import plan_parallel
from switchpack.analysis.plans.schedule import plan_schedule
from switchpack.cli import plan_wave
from switchpack.cli.common import Json, PackName, complain, numbers, out, print_json, say, table
from switchpack.config.catalog import load_pack_or_example
from switchpack.errors import InputError

app = typer.Typer(help="Preview what the firmware would decide.", no_args_is_help=True)
app.command()(plan_wave.wave)

_BAR = 48


@app.command()
def schedule(
    charge: Annotated[str, typer.Option(metavar="A,B,...", help="Each cell's charge, any unit.")],
    count: Annotated[float, typer.Option(metavar="Z", help="Cells inserted at any instant.")],
    exclude: Annotated[str, typer.Option(metavar="I,...", help="Inactive cells, from 1.")] = "",
    even: Annotated[bool, typer.Option("--even", help="Space the windows evenly.")] = False,
    json: Json = False,
) -> None:
    """Each cell's duty and time shift."""
    excluded = numbers(exclude, "--exclude")
    if not all(number.is_integer() for number in excluded):
        raise InputError(f"--exclude: {exclude!r} is not a list of cell numbers such as 1,3.")
    plan = plan_schedule(numbers(charge, "--charge"), count, [int(n) for n in excluded], even)
    if json:
        print_json(asdict(plan))
        return
    rows = table("Cell", "Duty", "Shift", "One period", left=("One period",))
    for cell, (duty, shift) in enumerate(zip(plan.duty, plan.shift, strict=True), start=1):
        bar = "".join("#" if ((x + 0.5) / _BAR - shift) % 1 < duty else "." for x in range(_BAR))
        rows.add_row(str(cell), f"{duty:.4f}", f"{shift:.4f}" if duty else "-", bar)
    out.print(rows)


@app.command()
def limits(
    ocv: Annotated[float, typer.Option(help="The cell's open-circuit voltage.")],
    voltage: Annotated[float, typer.Option(help="Its voltage now.")],
    current: Annotated[float, typer.Option(help="Its current now; discharge is positive.")],
    r1: Annotated[float, typer.Option(help="Its sustained resistance, in ohms.")],
    r2: Annotated[float, typer.Option(help="Its fast resistance, in ohms.")],
    v_min: Annotated[float, typer.Option(help="The lowest voltage allowed.")],
    v_max: Annotated[float, typer.Option(help="The highest voltage allowed.")],
    json: Json = False,
) -> None:
    """The most power that a cell can take and give."""
    plan = plan_limits(ocv, voltage, current, r1, r2, v_min, v_max)
    if json:
        print_json(asdict(plan))
    else:
        say(f"Charge: {plan.charge_w:.3f} W\nDischarge: {plan.discharge_w:.3f} W")


@app.command()
def parallel(
    voltage: Annotated[str, typer.Option(metavar="A,B,...", help="Each string's, at rest.")],
    resistance: Annotated[str, typer.Option(metavar="A,B,...", help="Each string's, in ohms.")],
    allowed_a: Annotated[str, typer.Option(metavar="A", help="For all strings, or for each.")],
    drive_a: Annotated[float, typer.Option(help="The most that the load draws.")],
    regen_a: Annotated[float, typer.Option(help="The most that it gives back.")] = 0,
    min_count: Annotated[int, typer.Option(help="With fewer strings, refuse.")] = 1,
    allowed_regen_a: Annotated[str, typer.Option(metavar="A", help="If charge differs.")] = "",
    by_voltage: Annotated[
        bool, typer.Option("--by-voltage", help="Exclude the most extreme voltage first.")
    ] = False,
    shared: Annotated[bool, typer.Option("--shared", help="One threshold for all.")] = False,
    smallest: Annotated[
        bool, typer.Option("--smallest", help="Take the smallest resistance for all.")
    ] = False,
    json: Json = False,
) -> None:
    """Which strings may be joined in parallel."""
    plan = plan_parallel(
        numbers(voltage, "--voltage"),
        numbers(resistance, "--resistance"),
        numbers(allowed_a, "--allowed-a"),
        drive_a,
        regen_a,
        min_count,
        allowed_regen_a=numbers(allowed_regen_a, "--allowed-regen-a") or None,
        by_voltage=by_voltage,
        shared=shared,
        smallest=smallest,
    )
    if json:
        print_json(asdict(plan))
        return
    rows = table("String", "Circulating A", "Verdict", left=("Verdict",))
    for string, amps in enumerate(plan.circulating_a, start=1):
        rows.add_row(
            str(string), f"{amps:.3f}", "connect" if string in plan.connect else "keep out"
        )
    out.print(rows)
    if not plan.connect:
        say(f"\nRefused: fewer than {min_count} can be joined within the allowed current.")


@app.command()
def charge(
    pack: PackName,
    start_v: Annotated[float, typer.Option(help="All the cells in series, at rest.")],
    json: Json = False,
) -> None:
    """The charging curve from one voltage reading, checked against the profile."""
    plan = plan_charge(load_pack_or_example(pack), start_v)
    if json:
        print_json(asdict(plan))
    else:
        say(
            f"From about {plan.start_soc:.0%}: start at {plan.start_v:.3f} V, rise "
            f"{plan.slope_v_per_ah:.4f} V/Ah, and stop at {plan.stop_ah:.3f} Ah or when a cell "
            "reaches soc_high.\n"
        )
        rows = table("Ah", "V")
        for ah, volts in plan.points:
            rows.add_row(f"{ah:.3f}", f"{volts:.3f}")
        out.print(rows)
    if plan.lowered_v:
        complain(f"To stay under the limit curve, it is lowered by up to {plan.lowered_v:.3f} V.")
    if plan.stalls_at_soc is not None:
        complain(
            f"It would stall at {plan.stalls_at_soc:.0%}, so the controller would refuse it. Set "
            '[charge] soc_low to where charging starts, or shape = "ocv".'
        )
