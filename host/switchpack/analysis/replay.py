"""Runs the firmware's estimator over a recorded file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import isfinite, log, sqrt
from typing import Any, NamedTuple

from packfw.control.current import DEADBAND_MA
from packfw.control.estimation.charge import Estimator
from switchpack.analysis.datafile import Series
from switchpack.config.cell_profile import Profile
from switchpack.config.methods.learning import estimator_settings
from switchpack.errors import InputError

SETTLING_S = 300.0  # left out of a score
CAPACITY_DOUBT = 0.02  # a profile is taken to be of the recorded cell
MAX_CURRENT_A = 10_000.0
_OFFSET_DOUBT_C = 0.01  # in capacities an hour
_PLAUSIBLE_V = 1.0  # a cell's voltage is within this of its profile's trips
_LONGEST_ROW_S = 1800.0
_STEADY_MA, _STEADY_S = 2, 20.0
_ZERO_C_K = 273.15


class ReplayRow(NamedTuple):
    """`counted_soc` is plain counting from the first voltage. `true_soc` needs an `ah` column."""

    time_s: float
    soc: float
    soc_sigma: float
    capacity_ah: float
    resistance_ohm: float
    offset_a: float
    counted_soc: float
    true_soc: float | None


@dataclass(frozen=True)
class ReplayResult:
    """Errors are fractions of the capacity, and None where there is nothing to score against."""

    rows: list[ReplayRow]
    rms_error: float | None
    worst_error: float | None
    counting_rms_error: float | None
    within_two_sigma: float | None
    notes: tuple[str, ...]


class Reading(NamedTuple):
    """What a module would give its estimator. Temperature is None if it was not recorded."""

    voltage_mv: int
    current_ma: int
    temperature_dc: int | None
    elapsed_ms: int
    idle: bool


def replay(
    series: Series,
    profile: Profile,
    *,
    start_fraction: float = 0.0,
    voltage_step_v: float = 0.0,
    current_gain: float = 1.0,
    current_offset_a: float = 0.0,
    capacity_doubt: float = CAPACITY_DOUBT,
    first_soc: float | None = None,
    zero_at_rest: bool = True,
    on_progress: Callable[[float], None] | None = None,
) -> ReplayResult:
    """Estimate the charge at each row, from where `start_fraction` of the run's charge has gone.

    The voltage step, gain and offset degrade the readings first. `first_soc` is the true charge
    at the file's first row. It and the `ah` column serve only the score.
    """
    _check_range("start_fraction", start_fraction, 0, 0.99)
    _check_range("voltage_step_v", voltage_step_v, 0, 0.1)
    _check_range("current_gain", current_gain, 0.5, 2)
    _check_range("current_offset_a", current_offset_a, -10, 10)
    _check_range("capacity_doubt", capacity_doubt, 0, 0.5)
    if first_soc is not None:
        _check_range("first_soc", first_soc, 0, 1)
    notes: list[str] = []
    first = _first_row(series, start_fraction)
    taken = readings(series, first, voltage_step_v, current_gain, current_offset_a, zero_at_rest)
    _check_series(series, profile, notes)
    truth = _truth(series, profile, first_soc, notes)
    player = Player(replay_settings(profile, capacity_doubt), profile.r0_activation_k)
    cell, total = player.cell, len(series.time_s) - first
    rows: list[ReplayRow] = []
    counted = 0.0
    for n, reading in enumerate(taken):
        player.take(reading)
        counted -= reading.current_ma * reading.elapsed_ms / 3.6e9 / profile.capacity_ah
        if not n:
            counted = cell.model.soc_at(reading.voltage_mv / 1000)
        rows.append(
            ReplayRow(
                series.time_s[first + n],
                max(0.0, min(cell.soc, 1.0)),
                sqrt(cell.filter.zz),
                cell.capacity_mah / 1000,
                cell.r0_ohm,
                cell.filter.offset_a,
                max(0.0, min(counted, 1.0)),
                truth[first + n] if truth else None,
            )
        )
        if on_progress and not n % 10_000:
            on_progress(n / total)
    return _scored(rows, notes)


def replay_settings(profile: Profile, capacity_doubt: float = CAPACITY_DOUBT) -> dict[str, Any]:
    offset_a = min(_OFFSET_DOUBT_C * profile.capacity_ah, 1.0)
    values = estimator_settings(profile, 1.0, capacity_doubt, offset_a, voltage_doubt_v=0.0)
    return values | {"capacity_mah": round(profile.capacity_ah * 1000)}


def readings(
    series: Series, first: int, step_v: float, gain: float, offset_a: float, zero_at_rest: bool
) -> Iterator[Reading]:
    """A file has no gates, so a current that is tiny and dead steady stands for a bypassed cell."""
    assert series.voltage_v is not None
    start_s = steady_s = series.time_s[first]
    last_ms, steady_ma = 0, DEADBAND_MA
    for n in range(first, len(series.time_s)):
        time_s, volts = series.time_s[n], series.voltage_v[n]
        current_ma = round((series.current_a[n] * gain + offset_a) * 1000)
        if abs(current_ma) >= DEADBAND_MA or abs(current_ma - steady_ma) > _STEADY_MA:
            steady_s, steady_ma = time_s, current_ma
        ms = round((time_s - start_s) * 1000)
        yield Reading(
            round((round(volts / step_v) * step_v if step_v else volts) * 1000),
            current_ma,
            round(series.temperature_c[n] * 10) if series.temperature_c else None,
            ms - last_ms,
            zero_at_rest and time_s - steady_s >= _STEADY_S,
        )
        last_ms = ms


class Player:
    """Does for the estimator what a module does."""

    def __init__(self, settings: dict[str, Any], r0_activation_k: float) -> None:
        self.cell = Estimator(settings)
        self._r0_activation_k = r0_activation_k
        self._guess_dc = 250
        self._last: Reading | None = None
        self._jumps, self._volts2, self._amps2 = 0, 0.0, 0.0

    def take(self, reading: Reading) -> None:
        cell, last, self._last = self.cell, self._last, reading
        voltage_mv, current_ma, temperature_dc, elapsed_ms, idle = reading
        if elapsed_ms > _LONGEST_ROW_S * 1000 and not idle:
            cell.forget_charge()
        elif last:
            self._jumps += 1
            self._volts2 += ((voltage_mv - last.voltage_mv) / 1000) ** 2
            self._amps2 += ((current_ma - last.current_ma) / 1000) ** 2
        known_dc = self._guess_dc if temperature_dc is None else temperature_dc
        cell.update(voltage_mv, current_ma, known_dc, elapsed_ms, idle)
        if cell.due:
            cell.predict()
            cell.correct()
            cell.renew()
            cell.see_jumps(self._jumps, self._volts2, self._amps2)
            self._jumps, self._volts2, self._amps2 = 0, 0.0, 0.0
            if temperature_dc is None and self._r0_activation_k:
                self._guess_temperature()

    def _guess_temperature(self) -> None:
        """Take the temperature at which the profile has the resistance that is measured."""
        cell = self.cell
        factor = cell.model.r0_factor * cell.resistance.scale
        per_k = log(factor) / self._r0_activation_k + 1 / (25 + _ZERO_C_K)
        kelvin = max(_ZERO_C_K - 20, 1 / max(per_k, 1 / (_ZERO_C_K + 45)))
        self._guess_dc = round((kelvin - _ZERO_C_K) * 10)
        cell.model.move(cell.soc, self._guess_dc)
        cell.resistance.scale = factor / cell.model.r0_factor


def _check_range(name: str, value: float, low: float, high: float) -> None:
    if not (isfinite(value) and low <= value <= high):
        raise InputError(f"{name} is {value:g}. Use {low:g} to {high:g}.")


def _check_series(series: Series, profile: Profile, notes: list[str]) -> None:
    if series.voltage_v is None:
        raise InputError("the estimator needs a voltage column.")
    limits = profile.limits
    low_v, high_v = limits.trip_low_v, limits.trip_high_v
    middle_v = sorted(series.voltage_v)[len(series.voltage_v) // 2]
    wild = [v for v in series.voltage_v if not -_PLAUSIBLE_V <= v <= high_v + _PLAUSIBLE_V]
    if wild or not low_v <= middle_v <= high_v:
        raise InputError(
            f"a voltage of {wild[0] if wild else middle_v:g} V does not suit {profile.name} "
            f"({low_v:g} to {high_v:g} V). Give one cell's voltage, and that cell's profile."
        )
    if max(map(abs, series.current_a)) > MAX_CURRENT_A:
        raise InputError(f"a current is over {MAX_CURRENT_A:g} A. Check the column's unit.")
    if series.time_s[-1] - series.time_s[0] > 1e9:
        raise InputError("its times span over 30 years. Check the column's unit.")
    if series.temperature_c is None:
        notes.append("has no temperature, so that is judged from the cell's resistance")
    elif not -60 <= min(series.temperature_c) <= max(series.temperature_c) <= 150:
        raise InputError(
            "a temperature is outside -60 to 150 °C. Mend it, or use --column temperature=none."
        )


def _first_row(series: Series, fraction: float) -> int:
    if not fraction:
        return 0
    moved = [0.0]
    for n in range(1, len(series.time_s)):
        moved.append(moved[-1] + series.current_a[n] * (series.time_s[n] - series.time_s[n - 1]))
    moved = series.ah or moved
    if not moved[-1]:
        raise InputError("no net charge moves in it, so there is no part-way to start from.")
    return next(n for n, value in enumerate(moved) if value / moved[-1] >= fraction)


def _truth(
    series: Series, profile: Profile, first_soc: float | None, notes: list[str]
) -> list[float] | None:
    if series.ah is None:
        return None
    if first_soc is None:
        first_soc = 1 + min(series.ah) / profile.capacity_ah
        notes.append(
            f"scored as full at its fullest row, so {first_soc:.1%} at the first; "
            "if not, give --first-soc"
        )
    return [first_soc - ah / profile.capacity_ah for ah in series.ah]


def _scored(rows: list[ReplayRow], notes: list[str]) -> ReplayResult:
    errors = [
        (row.soc - row.true_soc, row.counted_soc - row.true_soc, row.soc_sigma)
        for row in rows
        if row.true_soc is not None and row.time_s >= rows[0].time_s + SETTLING_S
    ]
    if not errors:
        return ReplayResult(rows, None, None, None, None, tuple(notes))
    return ReplayResult(
        rows,
        rms_error=sqrt(sum(error**2 for error, _, _ in errors) / len(errors)),
        worst_error=max(abs(error) for error, _, _ in errors),
        counting_rms_error=sqrt(sum(error**2 for _, error, _ in errors) / len(errors)),
        within_two_sigma=sum(abs(error) <= 2 * sigma for error, _, sigma in errors) / len(errors),
        notes=tuple(notes),
    )
