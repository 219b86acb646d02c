"""`switchpack plan wave`: the waveform that the firmware would make."""

from dataclasses import fields
from pathlib import Path
from typing import Annotated

import typer

from switchpack.cli.common import Json, PackName, out, print_json, say, table
from switchpack.config import catalog
from switchpack.errors import InputError
from switchpack.files.writing import writing_to

_BAR = 50


def wave(
    pack: PackName,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the waveform and its spectrum in this PNG or SVG.")
    ] = None,
    vcd: Annotated[Path | None, typer.Option(help="Write the gate signals to this VCD.")] = None,
    json: Json = False,
) -> None:
    """Each cell's windows for a pack's waveform, and its distortion."""
    from switchpack.mock.wave_plan import plan_wave
    from switchpack.views.vcd import wave_vcd  # these bring numpy, which is slow to import

    if vcd and vcd.suffix.lower() != ".vcd":
        raise InputError(f"{vcd}: end the name in .vcd, so that no other file is overwritten.")
    loaded = catalog.load_pack_or_example(pack)
    plan = plan_wave(loaded)
    if vcd:
        with writing_to(vcd):
            vcd.write_text(wave_vcd(loaded, plan))
    if plot:
        from switchpack.views.plots.wave import plot_wave

        plot_wave(plan, plot)
    if json:
        print_json({field.name: getattr(plan, field.name) for field in fields(plan) if field.repr})
        return
    rows = table("Cell", "V", "Duty", "Windows", "Half a cycle", left=("Half a cycle",))
    for cell, (volts, windows) in enumerate(zip(plan.cell_v, plan.windows, strict=True), start=1):
        places = [(x + 0.5) / _BAR for x in range(_BAR)]
        bar = "".join("#" if any(0 <= x - s < d for s, d in windows) else "." for x in places)
        duty = sum(duty for _, duty in windows)
        rows.add_row(str(cell), f"{volts:.3f}", f"{duty:.3f}", str(len(windows)), bar)
    out.print(rows)
    say(
        f"\nAt the bridge: {plan.rms_v:.2f} V RMS, {plan.peak_v:.1f} V peak, "
        f"distortion {plan.distortion:.2%}.\n"
        f"At the load: {plan.load_rms_v:.2f} V RMS, distortion {plan.load_distortion:.2%}.\n"
        f"The cells carry {plan.peak_a:.2f} A at the peak."
    )
    if plan.clamp_j:
        say(f"If the output opens then, its clamp must take {plan.clamp_j * 1000:.3g} mJ.")
    for path in filter(None, (plot, vcd)):
        say(f"Wrote {path}.")
