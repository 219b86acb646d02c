"""The `[wave]` table, and what `[output]` asks of a waveform."""

from collections.abc import Sequence
from math import isfinite
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, model_validator

from packfw.control.waveform.shape import FULL, LEAST_MEAN, MAX_POINTS, Shape, count_peaks
from packfw.wire.frames import MAX_WINDOWS
from packfw.wire.telemetry import MODES
from switchpack.errors import InputError
from switchpack.files.toml import Table

if TYPE_CHECKING:
    from switchpack.config.pack_file import PackFile

_MAX_PEAK_V = 500


class WaveTable(Table):
    table: list[float] | None = None
    alternate: bool = False
    pwm: bool = False
    swap_ah_per_v: Annotated[float, Field(ge=0, le=100)] = 0.1
    transformer_ratio: Annotated[float, Field(ge=0.01, le=100)] | None = None
    dead_time_ns: Annotated[int, Field(ge=120, le=20_000)] = 1000
    filter_h: Annotated[float, Field(ge=1e-6, le=1)] | None = None
    filter_f: Annotated[float, Field(ge=1e-9, le=0.01)] | None = None
    filter_damping_ohm: Annotated[float, Field(ge=0.01, le=1000)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.filter_h is None) != (self.filter_f is None):
            raise ValueError("a filter needs both filter_h and filter_f. Add the other.")
        if self.filter_damping_ohm is not None and self.filter_h is None:
            raise ValueError("filter_damping_ohm needs a filter. Add filter_h and filter_f.")
        if self.table is not None:
            table_points(self.table)
        return self


def table_points(values: Sequence[float]) -> list[int]:
    """A user's table as the firmware holds it. Raises ValueError with the cause and the fix."""
    if not 2 <= len(values) <= MAX_POINTS:
        raise ValueError(f"table: has {len(values)} values. Give 2 to {MAX_POINTS}.")
    if not all(isfinite(value) and value >= 0 for value in values):
        raise ValueError(
            "table: every value must be 0 or more. Give the positive half cycle alone, and set "
            "alternate to have the bridge invert every second one."
        )
    top = max(values)
    if not top:
        raise ValueError("table: is all zero. Give the shape of half a cycle.")
    points = [round(value / top * FULL) for value in values]
    if (peaks := count_peaks(points)) > MAX_WINDOWS:
        raise ValueError(
            f"table: has {peaks} peaks, and a cell has windows for {MAX_WINDOWS}. Smooth it."
        )
    if Shape(points).mean < LEAST_MEAN:
        raise ValueError(
            f"table: its mean is under 1/{FULL // LEAST_MEAN} of its peak, and the sensors could "
            "miss so narrow a pulse. Widen it."
        )
    return points


def shape_of(pack: "PackFile") -> Shape:
    table = pack.table.wave.table
    return Shape(table_points(table) if table and pack.table.output.mode == "table" else None)


def alternates(pack: "PackFile") -> bool:
    mode = pack.table.output.mode
    return mode == "ac" or (mode == "table" and pack.table.wave.alternate)


def string_rms_mv(pack: "PackFile") -> int:
    """Ahead of the transformer, rounded as the firmware does it."""
    return round((pack.table.output.rms_v or 0) * 1000) * 1000 // (_ratio(pack) or 1000)


def check(pack: "PackFile") -> None:
    table, output, wave = pack.table, pack.table.output, pack.table.wave

    def refuse(text: str) -> InputError:
        return InputError(f"{pack.source}: {text}")

    if output.frequency_hz is None:
        if "wave" in table.model_fields_set:
            raise refuse("[wave] needs output.frequency_hz. Add it, or remove [wave].")
        return
    given = table.model_fields_set
    for key in ("bank", "string", "charge"):
        if key in given:
            raise refuse(f"[{key}] does not work with waveforms. Use a DC pack file for it.")
    if "switch_hz" in given and table.switch_hz != 2 * output.frequency_hz:
        raise refuse("switch_hz: a waveform switches at twice frequency_hz. Remove switch_hz.")
    if wave.transformer_ratio is not None and not alternates(pack):
        raise refuse('wave.transformer_ratio: DC would saturate it. Use mode = "ac", or alternate.')
    if output.mode == "dc":
        return
    if output.mode == "table" and wave.table is None:
        raise refuse('wave.table: missing, and mode = "table" needs it. Add it under [wave].')
    if wave.alternate and wave.table is None:
        raise refuse('wave.alternate: applies to a table. For a sine, use mode = "ac".')
    if (table.mock.load_a or 0) < 0 or table.mock.beside_v is not None:
        raise refuse('mock: a waveform cannot meet a charger or another pack. Use mode = "dc".')
    _check_amplitude(pack)


def _check_amplitude(pack: "PackFile") -> None:
    output, shape, rms_mv = pack.table.output, shape_of(pack), string_rms_mv(pack)
    peak_v, most_v = shape.peak_mv(rms_mv) / 1000, pack.cells * pack.limits.max_v
    needs = f"{pack.source}: output.rms_v: {output.rms_v:g} V needs a peak of {peak_v:.1f} V"
    if peak_v > _MAX_PEAK_V:
        raise InputError(f"{needs}, above the limit of {_MAX_PEAK_V} V. Lower it.")
    if peak_v > most_v and output.unreachable != "nearest":
        raise InputError(
            f"{needs}, and {pack.cells} full cells give {most_v:.1f} V. Lower it, add cells, or "
            "set wave.transformer_ratio."
        )
    if output.limit_v is not None and peak_v > output.limit_v:
        raise InputError(f"{needs}, above limit_v. Raise that.")
    if rms_mv * shape.mean // shape.rms < round(pack.limits.empty_v * 1000):
        raise InputError(f"{needs}, and its mean is less than one cell gives. Raise it.")


def controller_settings(pack: "PackFile") -> dict[str, Any]:
    output, wave = pack.table.output, pack.table.wave
    if output.frequency_hz is None:
        return {}
    values = {
        "wave_mode": MODES.index(output.mode),
        "wave_points": table_points(wave.table) if wave.table else [],
        "wave_alternate": int(wave.alternate),
        "wave_pwm": int(wave.pwm),
        "wave_factor": round(wave.swap_ah_per_v * 1000),
        "wave_ratio": _ratio(pack),
    }
    if output.mode != "dc" and output.limit_v is None:
        values["ceiling_mv"] = shape_of(pack).peak_mv(string_rms_mv(pack))
    return values


def output_settings(pack: "PackFile") -> dict[str, Any]:
    waves = pack.table.output.frequency_hz is not None
    return {"bridge_dead_ns": pack.table.wave.dead_time_ns} if waves else {}


def _ratio(pack: "PackFile") -> int:
    return round((pack.table.wave.transformer_ratio or 0) * 1000)
