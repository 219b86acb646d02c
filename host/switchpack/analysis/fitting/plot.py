"""The picture of a fit: the profile's curves, and the mock cell against each file."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from switchpack.analysis.fitting.curves import Leg
from switchpack.analysis.fitting.runs import SCORED_DOWN_TO_SOC, Run, replay
from switchpack.config.cell_profile import Profile
from switchpack.files.pictures import save


def plot_fit(profile: Profile, legs: list[Leg], runs: list[tuple[Run, bool]], path: Path) -> None:
    """Each run comes with whether it was fitted."""
    figure = Figure(figsize=(11, 3.2 + 2.1 * len(runs)), layout="constrained")
    rows = figure.subplots(1 + len(runs), 2, height_ratios=[1.5] + [1] * len(runs))
    figure.suptitle(f"{profile.name[:70]}: {profile.capacity_ah:g} Ah", parse_math=False)
    curve, ohms = rows[0]
    percent = 100 * np.array(profile.soc)
    for leg, label, style in zip(
        legs, ("slow discharge", "slow charge"), ("--", ":"), strict=False
    ):
        curve.plot(100 * leg.soc, leg.voltage_v, color="grey", ls=style, label=label)
    curve.plot(percent, profile.ocv_v, ".-", label="profile")
    curve.set(xlabel="Charge (%)", ylabel="Open-circuit voltage (V)")
    tables = (
        (profile.r0_ohm, "R0", "-"),
        (profile.r1_ohm, f"R1 ({profile.tau1_s:g} s)", "--"),
        (profile.r2_ohm, f"R2 ({profile.tau2_s:g} s)", ":"),
    )
    for table, label, style in tables:
        ohms.plot(percent, 1000 * np.array(table), ls=style, label=label)
    ohms.set(xlabel="Charge (%)", ylabel="Resistance at 25 °C (mΩ)", ylim=(0, None))

    for (volts, error), (run, fitted) in zip(rows[1:], runs, strict=True):
        hours, mock_v = np.cumsum(run.dt_s) / 3600, replay(profile, run)[0]
        volts.plot(hours, run.voltage_v, color="black", lw=0.7, label="measured")
        volts.plot(hours, mock_v, color="tab:orange", lw=0.7, alpha=0.8, label="mock cell")
        title = f"{Path(run.name).name[-40:]}, {run.mean_c:.0f} °C"
        volts.set_title("".join(filter(str.isprintable, title)), parse_math=False)
        volts.set(xlabel="Time (h)", ylabel="Voltage (V)")
        error_mv = 1000 * (mock_v - run.voltage_v)
        scored = run.soc(profile.capacity_ah) >= SCORED_DOWN_TO_SOC
        error.plot(
            hours, np.where(scored, error_mv, np.nan), color="tab:red", lw=0.6, label="error"
        )
        label = f"error under {SCORED_DOWN_TO_SOC:.0%} charge, not counted"
        error.plot(hours, np.where(scored, np.nan, error_mv), color="grey", lw=0.6, label=label)
        error.set_title("fitted" if fitted else "held out")
        error.set(xlabel="Time (h)", ylabel="Mock less measured (mV)")
    for axes in (curve, ohms):
        axes.legend(frameon=False)
    lines = [*rows[1][0].lines, *rows[1][1].lines]
    figure.legend(handles=lines, loc="outside lower center", ncols=4, frameon=False)
    for axes in rows.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    save(figure, path)
