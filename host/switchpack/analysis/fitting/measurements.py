"""Checks a user's measurements, and finds what each can give to a fit."""

from dataclasses import dataclass, replace
from math import isfinite

import numpy as np

from switchpack.analysis.datafile import Series
from switchpack.analysis.fitting.curves import Curves, Leg, from_both, from_discharge, longest_leg
from switchpack.analysis.fitting.runs import Array, Run, as_run
from switchpack.config.cell_profile import Limits, Profile
from switchpack.errors import InputError

ROOM_C = 25.0
FASTEST_OCV_C_RATE = 1 / 3
_CAPACITY_AH = (0.01, 500.0)
# How nearly a charge must return what the discharge took, to be the same curve's other branch.
_SAME_CHARGE = 0.04


@dataclass(frozen=True)
class Measurement:
    """A file's series, with what the file itself may not say.

    `temperature_c` is the cell's surroundings, and also the cell where the file has no such
    column. `start_soc`, from 0 to 1, is the charge at the first row of a pulse or drive file.
    """

    name: str
    series: Series
    temperature_c: float | None = None
    start_soc: float | None = None

    @property
    def knows_temperature(self) -> bool:
        return self.temperature_c is not None or self.series.temperature_c is not None


def checked_run(file: Measurement, notes: list[str]) -> Run:
    series, chamber_c = file.series, file.temperature_c
    if series.voltage_v is None:
        raise InputError(f"{file.name}: has no voltage, which a fit needs.")
    if min(series.voltage_v) < 0.5 or max(series.voltage_v) > 5.5:
        raise InputError(
            f"{file.name}: its voltage runs from {min(series.voltage_v):g} to "
            f"{max(series.voltage_v):g} V, which is not one cell's. Check the column and its unit."
        )
    if chamber_c is None:
        chamber_c = series.temperature_c[0] if series.temperature_c else ROOM_C
    for value in (chamber_c, *(series.temperature_c or ())):
        if not (isfinite(value) and -50 <= value <= 100):
            raise InputError(
                f"{file.name}: a temperature of {value:g} °C is outside -50 to 100 °C. Check its "
                "unit, or leave the column out with --column temperature=none."
            )
    if not file.knows_temperature:
        notes.append(f"{file.name} has no temperature: took {ROOM_C:g} °C. See --temperature.")
    return as_run(file.name, series, chamber_c)


def slow_curves(
    files: list[Measurement], grid: Array, like: Profile, limits: Limits, notes: list[str]
) -> tuple[Curves, list[Leg]]:
    """The curves, and the legs that they were taken from."""
    runs = [checked_run(file, notes) for file in files]
    downs = [leg for run in runs if (leg := longest_leg(run, discharge=True))]
    if not downs:
        raise InputError("--ocv: no file holds a discharge. Add a slow one from full to empty.")
    # Charge files often begin with a short discharge, which is no rival to the real one.
    downs = [leg for leg in downs if leg.moved_ah > max(d.moved_ah for d in downs) / 2]
    if len(downs) > 1 and not all(file.knows_temperature for file in files):
        raise InputError(
            "--ocv: several files hold a discharge, and the one nearest 25 °C is wanted. Give "
            "only that one, or each file's temperature with --temperature FILE=C."
        )
    down = min(downs, key=lambda leg: abs(leg.run.mean_c - ROOM_C))
    _check_discharge(down, limits, notes)
    ups = [
        leg
        for run in runs
        if (leg := longest_leg(run, discharge=False))
        and abs(leg.moved_ah / down.moved_ah - 1) <= _SAME_CHARGE
        and abs(run.mean_c - down.run.mean_c) <= 5
        and leg.c_rate <= FASTEST_OCV_C_RATE
    ]
    legs = [down, *ups[:1]]
    if ups:
        curves = from_both(down, ups[0], grid)
    else:
        notes.append(
            f"No slow charge returns the {down.moved_ah:.3f} Ah of the discharge at its "
            f"temperature, so the hysteresis is that of {like.name}."
        )
        hysteresis_v = np.interp(grid, like.soc, like.hysteresis_v)
        curves = from_discharge(down, grid, hysteresis_v, like.hysteresis_span_soc)
    if unused := [run.name for run in runs if not any(leg.run is run for leg in legs)]:
        notes.append(f"A profile has one OCV curve, so these were not used: {', '.join(unused)}.")
    # A test that stops at the cut-off, with no rest, ends a little under it.
    curves.ocv_v[:] = np.maximum(curves.ocv_v, limits.trip_low_v)
    return curves, legs


def _check_discharge(down: Leg, limits: Limits, notes: list[str]) -> None:
    name, top_v, bottom_v = down.run.name, down.before_v, float(down.voltage_v[0])
    whole = limits.full_v - 0.25 <= top_v <= limits.trip_high_v
    if not (whole and limits.trip_low_v - 0.3 <= bottom_v <= limits.empty_v + 0.45):
        raise InputError(
            f"{name}: its discharge runs from {top_v:.2f} to {bottom_v:.2f} V, but the limits put "
            f"full at {limits.full_v:g} V and empty at {limits.empty_v:g} V. Give a discharge "
            "from full to empty, and check --chemistry and --limit."
        )
    if not _CAPACITY_AH[0] <= down.moved_ah <= _CAPACITY_AH[1]:
        raise InputError(
            f"{name}: its discharge is {down.moved_ah:.4g} Ah, outside {_CAPACITY_AH[0]:g} to "
            f"{_CAPACITY_AH[1]:g} Ah. Check the units of time and current."
        )
    if down.c_rate > FASTEST_OCV_C_RATE:
        raise InputError(
            f"{name}: its discharge is at {down.c_rate:.2f}C, too fast for an OCV curve. Use C/3 "
            "at most and best C/20, or steps with rests of ten minutes or more."
        )
    if down.c_rate > 0.11:
        notes.append(f"{name} is at {down.c_rate:.2f}C. A test at C/20 gives a truer curve.")
    if top_v < limits.full_v - 0.08 or bottom_v > limits.empty_v + 0.2:
        notes.append(
            f"{name} runs only from {top_v:.2f} to {bottom_v:.2f} V: taken as full to empty."
        )


def placed_run(file: Measurement, curves: Curves, notes: list[str]) -> Run:
    """The run with its starting charge: as given, or else as its voltage shows."""
    run, start_soc = checked_run(file, notes), file.start_soc
    if start_soc is None:
        start_soc = _start_soc(run, curves)
        if start_soc < 1:
            notes.append(f"{run.name} starts at {start_soc:.0%} charge, going by its voltage.")
    elif not 0 <= start_soc <= 1:
        raise InputError(f"{run.name}: --start-soc {start_soc:g} is not a fraction from 0 to 1.")
    run = replace(run, start_soc=start_soc)
    soc = run.soc(curves.capacity_ah)
    if soc.min() < -0.05 or soc.max() > 1.05:
        raise InputError(
            f"{run.name}: its charge would run from {soc.min():.0%} to {soc.max():.0%} of the "
            f"OCV test's {curves.capacity_ah:.3f} Ah. Check --start-soc, and that both files are "
            "of one cell."
        )
    return run


def current_steps(run: Run, capacity_ah: float) -> Array:
    """The resistance seen at each row where the current steps; NaN at the others."""
    steps_a = np.diff(run.current_a, prepend=run.current_a[0])
    steps_v = np.diff(run.voltage_v, prepend=run.voltage_v[0])
    return np.asarray(-steps_v / np.where(np.abs(steps_a) > 0.1 * capacity_ah, steps_a, np.nan))


def _start_soc(run: Run, curves: Curves) -> float:
    capacity_ah, rising_v = curves.capacity_ah, np.maximum.accumulate(curves.ocv_v)

    def soc_at(volts: float) -> float:
        return float(np.interp(volts, rising_v, curves.soc))

    ohms = current_steps(run, capacity_ah)
    ohm = float(np.median(ohms[np.isfinite(ohms)][:20])) if np.isfinite(ohms).any() else 0.0
    first_v, last_v = (run.voltage_v + ohm * run.current_a)[[0, -1]].tolist()
    rested, ends_rested = np.abs(run.current_a[[0, -1]]) < capacity_ah / 15
    if soc_at(first_v) >= (0.98 if rested else 0.95):
        return 1.0
    if ends_rested and soc_at(last_v) >= 0.98:
        return min(1.0 + float(run.ah[-1]) / capacity_ah, 1.0)
    doubt_v = 0.005 + float(np.interp(first_v, rising_v, curves.hysteresis_v))
    if rested and soc_at(first_v + doubt_v) - soc_at(first_v - doubt_v) <= 0.06:
        return soc_at(first_v)
    raise InputError(
        f"{run.name}: it starts {'on a flat part of the OCV curve' if rested else 'under load'}, "
        "so its voltage does not show its charge. Give that with --start-soc, from 0 to 1."
    )
