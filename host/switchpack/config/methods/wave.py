"""Whether a pack can make its waveform, and what its boards are told of it."""

from typing import Any

from packfw.control.waveform.shape import Shape
from packfw.wire.telemetry import MODES
from switchpack.config.pack_file import PackFile
from switchpack.config.tables.wave import table_points
from switchpack.errors import InputError

_MAX_PEAK_V = 500


def shape_of(pack: PackFile) -> Shape:
    table = pack.table.wave.table
    return Shape(table_points(table) if table and pack.table.output.mode == "table" else None)


def alternates(pack: PackFile) -> bool:
    mode = pack.table.output.mode
    return mode == "ac" or (mode == "table" and pack.table.wave.alternate)


def string_rms_mv(pack: PackFile) -> int:
    """Ahead of the transformer, rounded as the firmware does it."""
    return round((pack.table.output.rms_v or 0) * 1000) * 1000 // (_ratio(pack) or 1000)


def check(pack: PackFile) -> None:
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


def _check_amplitude(pack: PackFile) -> None:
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


def controller_settings(pack: PackFile) -> dict[str, Any]:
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


def output_settings(pack: PackFile) -> dict[str, Any]:
    waves = pack.table.output.frequency_hz is not None
    return {"bridge_dead_ns": pack.table.wave.dead_time_ns} if waves else {}


def _ratio(pack: PackFile) -> int:
    return round((pack.table.wave.transformer_ratio or 0) * 1000)
