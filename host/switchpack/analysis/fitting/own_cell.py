"""Fits a profile to a user's own cell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from switchpack.analysis.datafile import read_series
from switchpack.analysis.fitting.circuit import Circuit, Tuning, fit_circuit, fit_heating
from switchpack.analysis.fitting.curves import Leg
from switchpack.analysis.fitting.measurements import (
    ROOM_C,
    Measurement,
    current_steps,
    placed_run,
    slow_curves,
)
from switchpack.analysis.fitting.runs import Array, Run, score
from switchpack.analysis.fitting.writing import to_toml
from switchpack.config.cell_profile import FORMAT, Limits, Profile, load_profile
from switchpack.errors import InputError
from switchpack.files import toml

File = Measurement | str | PathLike[str]

MAX_FILES = 24
MAX_ROWS = 1_000_000
GRID = np.array(
    [0.0, 0.005, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.125, 0.15]
    + [point / 20 for point in range(4, 19)]
    + [0.925, 0.95, 0.97, 0.98, 0.99, 0.995, 1.0]
)
_FITTED_SOC = (0.08, 0.98)
_LEAST_SPREAD_K = 8.0
_LEAST_RISE_K = 1.5
_POOR_MV = 50.0


@dataclass(frozen=True)
class FileScore:
    """The mock cell with the new profile against one file, down to 15% charge."""

    name: str
    fitted: bool
    temperature_c: float
    start_soc: float
    rms_mv: float
    worst_mv: float


@dataclass(frozen=True)
class Fit:
    """`notes` say what was assumed or borrowed instead of being fitted."""

    profile: Profile
    errors: tuple[FileScore, ...]
    notes: tuple[str, ...]
    _legs: list[Leg] = field(repr=False, compare=False)
    _runs: list[Run] = field(repr=False, compare=False)

    @property
    def toml(self) -> str:
        return to_toml(self.profile)

    def plot(self, path: str | PathLike[str]) -> None:
        from switchpack.analysis.fitting.plot import plot_fit  # matplotlib is slow to import

        fitted = [error.fitted for error in self.errors]
        plot_fit(self.profile, self._legs, list(zip(self._runs, fitted, strict=True)), Path(path))


def fit_profile(
    ocv: Sequence[File],
    drive: Sequence[File],
    *,
    chemistry: str,
    check: Sequence[File] = (),
    limits: Mapping[str, float] | None = None,
    name: str = "Fitted cell",
) -> Fit:
    """Fit to slow `ocv` tests and to pulse or `drive` tests. `check` files are only scored.

    Safe limits cannot be measured this way. They come from `chemistry`, a built-in profile or a
    profile's file, except those that `limits` names. So does whatever else the files cannot show.
    """
    like = load_profile(chemistry, Path())
    safe = toml.check(like.limits.model_dump() | dict(limits or {}), Limits, "--limit")
    if not name.strip():
        raise InputError("--name: is empty. Name the cell.")
    notes: list[str] = []
    slow, driven, held_out = _read([ocv, drive, check], notes)
    curves, legs = slow_curves(slow, GRID, like, safe, notes)
    runs = [placed_run(file, curves, notes) for file in (*driven, *held_out)]
    fitted = runs[: len(driven)]
    tuning = _tuning(fitted, curves.capacity_ah, like, notes)
    # Runs far from 25 °C weigh little: enough to set the activations, not to bend the tables.
    weights = np.array([1 / (1 + ((run.mean_c - ROOM_C) / 8) ** 2) for run in fitted])
    circuit = fit_circuit(curves, list(zip(fitted, weights / weights.max(), strict=True)), tuning)
    circuit = _with_rising_branches(circuit)

    names = ", ".join(Path(run.name).name for run in (*(leg.run for leg in legs), *fitted))
    keys = circuit.profile_keys() | _heating(circuit, fitted, like, notes) | _entropy(like, notes)
    keys |= {
        "format": FORMAT,
        "name": _storable(name),
        "source": _storable(f"Fitted to {names}. Limits based on those of {like.name}."),
        "limits": _limits(safe, set(limits or ()), curves.capacity_ah, like, notes),
    }
    profile = toml.check(keys, Profile, "the files do not give a usable profile")
    errors = []
    for number, run in enumerate(runs):
        result = score(profile, run)
        start_soc = float(run.soc(profile.capacity_ah)[0])
        about = (run.name, number < len(fitted), run.mean_c, start_soc)
        errors.append(FileScore(*about, result.rms_mv, result.worst_mv))
    if poor := [error.name for error in errors if error.rms_mv > _POOR_MV]:
        notes.append(f"The model is over {_POOR_MV:g} mV RMS from {', '.join(poor)}: see the plot.")
    return Fit(profile, tuple(errors), tuple(notes), legs, runs)


def _read(groups: list[Sequence[File]], notes: list[str]) -> list[list[Measurement]]:
    if any(isinstance(group, str | PathLike | Measurement) for group in groups):
        raise InputError("Give the files as lists, even where there is only one.")
    if not (groups[0] and groups[1]):
        raise InputError("A fit needs a slow discharge (--ocv) and pulses or a drive (--drive).")
    if sum(map(len, groups)) > MAX_FILES:
        raise InputError(f"A fit takes at most {MAX_FILES} files. Leave some out.")
    rows = 0

    def read(file: File) -> Measurement:
        nonlocal rows
        if not isinstance(file, Measurement):
            file = Measurement(str(file), read_series(file, need=("voltage_v",)))
            notes.extend(f"{file.name}: {note}." for note in file.series.notes)
        rows += len(file.series.time_s)
        check_rows(rows)
        return file

    return [[read(file) for file in group] for group in groups]


def check_rows(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"A fit takes at most {MAX_ROWS:,} rows in all. One a second is enough.")


def _tuning(runs: list[Run], capacity_ah: float, like: Profile, notes: list[str]) -> Tuning:
    stepped: list[Array] = []
    for run in runs:
        soc = run.soc(capacity_ah)
        inside = (soc >= _FITTED_SOC[0]) & (soc <= _FITTED_SOC[1])
        if inside.sum() < 20:
            raise InputError(
                f"{run.name}: has fewer than 20 rows between {_FITTED_SOC[0]:.0%} and "
                f"{_FITTED_SOC[1]:.0%} charge, where the fit is made. Leave it out."
            )
        stepped.append(soc[inside & np.isfinite(current_steps(run, capacity_ah))])
    steps_soc = np.concatenate(stepped)
    if len(steps_soc) < 2:
        raise InputError(
            "--drive: a steady current cannot tell the resistances apart. Add a file with pulses "
            "or a drive cycle, whose current steps by C/10 or more."
        )
    if steps_soc.min() > 0.25 or steps_soc.max() < 0.75:
        notes.append(
            f"The current steps only between {steps_soc.min():.0%} and {steps_soc.max():.0%} "
            "charge, so the resistances are not known outside that."
        )
    activations_k = None
    if np.ptp([run.mean_c for run in runs]) < _LEAST_SPREAD_K:
        activations_k = like.r0_activation_k, like.rc_activation_k
        notes.append(
            f"No two drive files are {_LEAST_SPREAD_K:g} K apart, so resistance changes with "
            f"temperature as in {like.name}."
        )
    smoothing_a = (0.3 * capacity_ah, 0.1 * capacity_ah, 0.08 * capacity_ah)
    return Tuning(_FITTED_SOC, smoothing_a, max(0.0015 / capacity_ah, 0.0001), activations_k)


def _with_rising_branches(circuit: Circuit) -> Circuit:
    """Narrows the hysteresis where it would make a branch fall: charge is read back from each."""
    hysteresis_v, room_v = circuit.curves.hysteresis_v.copy(), 0.7 * np.diff(circuit.ocv_v)
    for point in range(len(room_v)):
        hysteresis_v[point + 1] = min(hysteresis_v[point + 1], hysteresis_v[point] + room_v[point])
    for point in reversed(range(len(room_v))):
        hysteresis_v[point] = min(hysteresis_v[point], hysteresis_v[point + 1] + room_v[point])
    return replace(circuit, curves=replace(circuit.curves, hysteresis_v=hysteresis_v))


def _heating(circuit: Circuit, runs: list[Run], like: Profile, notes: list[str]) -> dict[str, Any]:
    warmed = [
        run
        for run in runs
        if run.temperature_c.max() - run.temperature_c[0] >= _LEAST_RISE_K
        and abs(run.temperature_c[0] - run.chamber_c) < _LEAST_RISE_K
        and not run.unlogged_soc(circuit.curves.capacity_ah).any()
    ]
    if warmed and (heating := fit_heating(circuit, warmed)).unexplained < 0.5:
        return heating.profile_keys()
    notes.append(f"No drive file shows the cell warming itself, so it heats as {like.name} does.")
    return like.model_dump(include={"thermal_k_per_w", "thermal_tau_s"})


def _entropy(like: Profile, notes: list[str]) -> dict[str, Any]:
    if not like.dudt_mv_per_k:
        return {}
    notes.append(f"dU/dT and its knees are not fitted: they are those of {like.name}.")
    dudt = np.interp(GRID, like.soc, like.dudt_mv_per_k).round(3).tolist()
    return {"dudt_mv_per_k": dudt, "knee_soc": like.knee_soc}


def _limits(
    safe: Limits, given: set[str], capacity_ah: float, like: Profile, notes: list[str]
) -> dict[str, Any]:
    keys = safe.model_dump()
    origin = f"those of {like.name}" + (f", except {', '.join(sorted(given))}" if given else "")
    # A smaller cell gets less current. A larger one gets no more until its owner says so.
    share = round(capacity_ah / like.capacity_ah, 2)
    if share < 1 and (scaled := sorted({"max_discharge_a", "max_charge_a"} - given)):
        keys |= {key: round(keys[key] * capacity_ah / like.capacity_ah, 4) for key in scaled}
        origin += f", with {' and '.join(scaled)} scaled down to this cell's capacity"
    notes.append(
        f"The safe limits cannot be fitted. They are {origin}. Check them against your cell's "
        "datasheet, and change them with --limit or in the profile."
    )
    return keys


def _storable(text: str) -> str:
    """A file's name may hold control characters, or bytes that are not text."""
    return "".join(c if c.isprintable() else "?" for c in text)
