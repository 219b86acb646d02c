"""The picture of a simulated run."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from switchpack.config.pack_file import PackFile
from switchpack.files.pictures import save
from switchpack.mock.simulation import SimulationResult
from switchpack.mock.trace import TraceRow

_MAX_LEGEND = 10
_STYLES = ("-", "--", "-.", ":")


def plot_run(
    pack: PackFile, result: SimulationResult, rows: Sequence[TraceRow], path: Path
) -> None:
    """Charge, duty and output voltage against time."""
    figure = Figure(figsize=(9, 6.4), layout="constrained")
    charge, duty, output = figure.subplots(3, 1, sharex=True, height_ratios=(3, 2, 2))
    hours = np.array([row.time_s for row in rows]) / 3600
    socs, duties = np.array([row.soc for row in rows]), np.array([row.duty for row in rows])
    few = pack.cells <= _MAX_LEGEND
    for i, cell in enumerate(result.cells):
        colour = colormaps["tab10"](i) if few else colormaps["viridis"](i / pack.cells)
        style = _STYLES[i % len(_STYLES)] if few else "-"
        label = f"cell {cell.cell}: {cell.capacity_ah:g} Ah"
        charge.plot(hours, socs[:, i] * cell.capacity_ah, color=colour, ls=style, label=label)
        duty.plot(hours, duties[:, i], color=colour, ls=style)
    if few:
        charge.legend(ncols=2, frameon=False)
    low_v, high_v = pack.table.output.window_v
    output.axhspan(low_v, high_v, color="tab:green", alpha=0.15, label="allowed")
    output.plot(hours, [row.pack_v for row in rows], color="black", label="output")
    volts = [low_v, high_v, result.min_output_v or 0, result.max_output_v or 0]
    volts += [row.pack_v for row in rows]  # with phases, the output may be open
    output.set_ylim(min(volts) - 1, max(volts) + 2)
    output.legend(ncols=2, frameon=False, loc="upper right", borderaxespad=0)
    charge.set(ylabel="Charge held (Ah)", ylim=(0, None), title=f"{result.headline} (mock)")
    duty.set(ylabel="Duty", ylim=(0, 1.05))
    output.set(ylabel="Output (V)", xlabel="Time (h)", xlim=(0, hours[-1]))
    for axes in (charge, duty, output):
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    save(figure, path)
