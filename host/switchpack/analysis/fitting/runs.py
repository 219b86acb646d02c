"""A measured file as the fit sees it, and the mock cell's error against one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from switchpack.analysis.datafile import Series
from switchpack.analysis.equivalent_circuit import Cell
from switchpack.config.cell_profile import Profile

Array = NDArray[np.float64]

SCORED_DOWN_TO_SOC = 0.15
_UNLOGGED_SOC = 0.005


@dataclass(frozen=True)
class Run:
    """One measured file. A row's current flowed for the `dt_s` that ends at that row."""

    name: str
    chamber_c: float
    dt_s: Array
    current_a: Array
    voltage_v: Array
    temperature_c: Array
    ah: Array
    start_soc: float | None = None

    def soc(self, capacity_ah: float) -> Array:
        """By the count of charge. Without `start_soc`, the run starts full, or ends full."""
        if self.start_soc is not None:
            return self.start_soc - self.ah / capacity_ah
        return 1.0 - (self.ah - min(float(self.ah[-1]), 0.0)) / capacity_ah

    def unlogged_soc(self, capacity_ah: float) -> Array:
        """Charge that the count gained while the current was not logged, as in many pulse tests."""
        extra = (np.diff(self.ah, prepend=0.0) - self.current_a * self.dt_s / 3600) / capacity_ah
        return np.where(np.abs(extra) > _UNLOGGED_SOC, extra, 0.0)

    @property
    def mean_c(self) -> float:
        return float(self.temperature_c.mean())


def as_run(name: str, series: Series, chamber_c: float) -> Run:
    """A file without temperatures is at the chamber's; one without `ah` has its current summed."""
    time_s, current_a = np.array(series.time_s), np.array(series.current_a)
    dt_s = np.diff(time_s, prepend=time_s[0])
    ah = np.array(series.ah) - series.ah[0] if series.ah else np.cumsum(current_a * dt_s) / 3600
    temperature_c = np.array(series.temperature_c or [chamber_c] * len(time_s), dtype=float)
    return Run(name, chamber_c, dt_s, current_a, np.array(series.voltage_v), temperature_c, ah)


@dataclass(frozen=True)
class Score:
    """Mock minus measurement, down to SCORED_DOWN_TO_SOC."""

    rms_mv: float
    worst_mv: float
    rms_k: float


def replay(profile: Profile, run: Run) -> tuple[Array, Array]:
    """The mock's voltage and temperature, given only the starting state and the current."""
    soc = float(run.soc(profile.capacity_ah)[0])
    cell = Cell(profile, profile.capacity_ah, soc, ambient_c=run.chamber_c)
    cell.temperature_c = float(run.temperature_c[0])
    voltage_v, temperature_c = [], []
    rows = np.column_stack([run.current_a, run.dt_s, run.unlogged_soc(profile.capacity_ah)])
    for current_a, dt_s, unlogged in rows.tolist():
        cell.soc -= unlogged
        cell.advance(current_a, current_a * current_a, dt_s)
        voltage_v.append(cell.emf_v - current_a * cell.r0_ohm)
        temperature_c.append(cell.temperature_c)
    return np.array(voltage_v), np.array(temperature_c)


def score(profile: Profile, run: Run) -> Score:
    voltage_v, temperature_c = replay(profile, run)
    soc = run.soc(profile.capacity_ah)
    scored = soc >= (SCORED_DOWN_TO_SOC if soc.max() >= SCORED_DOWN_TO_SOC else -np.inf)
    error_mv = 1000.0 * (voltage_v - run.voltage_v)[scored]
    error_k = (temperature_c - run.temperature_c)[scored]
    return Score(rms(error_mv), float(np.abs(error_mv).max()), rms(error_k))


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
