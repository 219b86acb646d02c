"""The picture of a planned waveform."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from switchpack.analysis import waves
from switchpack.files.pictures import save
from switchpack.mock.wave_plan import WavePlan

_SHOWN_HARMONICS = 120


def plot_wave(plan: WavePlan, path: Path) -> None:
    """One cycle, each cell's windows under it, and the spectrum."""
    figure = Figure(figsize=(9, 8.5), layout="constrained")
    wave, gates, bars = figure.subplots(3, 1, height_ratios=(3, 2.4, 2.4))
    cycle_ms = 1000 / plan.frequency_hz
    ms = np.arange(len(plan.at_bridge)) * cycle_ms / len(plan.at_bridge)
    ratio = round(plan.load_rms_v / plan.rms_v, 2) if plan.rms_v else 1.0
    ratio = 1.0 if abs(ratio - 1) < 0.1 else ratio
    differs = not np.allclose(plan.at_load / ratio, plan.at_bridge, atol=0.01 * plan.peak_v)
    load_label = "at the load" if ratio == 1 else f"at the load ÷ {ratio:g}"
    wave.step(ms, plan.at_bridge, where="post", color="tab:blue", lw=1, label="at the bridge")
    if differs:
        wave.plot(ms, plan.at_load / ratio, color="tab:orange", lw=1.4, label=load_label)
    wave.plot(ms, plan.wanted, color="black", lw=0.7, ls="--", label="wanted")
    wave.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 0.98))
    wave.set(ylabel="Voltage (V)", xlim=(0, cycle_ms))
    figure.suptitle(
        f"{plan.rms_v:.1f} V RMS at {plan.frequency_hz:g} Hz, distortion {plan.distortion:.2%}"
        + (f"; {plan.load_distortion:.2%} at the load" if differs else "")
    )

    half_ms = cycle_ms / 2
    for cell, windows in enumerate(plan.windows, start=1):
        spans = [((half + s) * half_ms, d * half_ms) for half in (0, 1) for s, d in windows]
        gates.broken_barh(spans, (cell - 0.4, 0.8), color="tab:blue", lw=0)
    gates.set(ylabel="Cell inserted", xlabel="Time (ms)", xlim=(0, cycle_ms))
    gates.set_ylim(len(plan.windows) + 0.6, 0.4)
    gates.yaxis.set_major_locator(MaxNLocator(integer=True))

    harmonics = np.arange(_SHOWN_HARMONICS + 1)
    for cycle, colour, width in [(plan.at_bridge, "tab:blue", 1.5)] + differs * [
        (plan.at_load, "tab:orange", 0.7)
    ]:
        amplitudes = waves.spectrum(cycle)[harmonics]
        bars.bar(harmonics, 100 * amplitudes / amplitudes.max(), width=width, color=colour)
    bars.axvspan(1.5, waves.HARMONICS + 0.5, color="grey", alpha=0.12, lw=0, zorder=0)
    bars.set(yscale="log", ylim=(0.005, 150), xlim=(-1, _SHOWN_HARMONICS + 1))
    bars.set(xlabel="Harmonic (2 to 50 shaded)", ylabel="% of the largest")
    for axes in (wave, gates, bars):
        axes.spines[["top", "right"]].set_visible(False)
    save(figure, path)
