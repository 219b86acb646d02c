"""One cell's readings, or the pack's current, from a switchpack log."""

from pathlib import Path

import numpy as np

from switchpack.analysis.datafile.series import (
    Series,
    assemble,
    check_span,
    complete_rows,
    counted,
    filled,
)
from switchpack.errors import InputError
from switchpack.link.records import Sample
from switchpack.logs.log import Log

MAX_LOG_BYTES = 1_000_000_000


def read_log(path: Path, needed: set[str], cell: int | None) -> Series:
    if path.stat().st_size > MAX_LOG_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_LOG_BYTES / 1e6:g} MB for a log.")
    if "ah" in needed:
        raise InputError(f"{path}: a log holds no independent count of charge.")
    rows: list[tuple[float | None, ...]] = []
    time_s, before = 0.0, None
    with Log(path) as log:
        for sample in log.samples():
            count = len(sample.cells)
            if cell is None and needed & {"voltage", "temperature"}:
                if count > 1:
                    raise InputError(f"{path}: holds {count} cells. Choose one with --cell.")
                cell = 1
            if cell is not None and not 1 <= cell <= count:
                raise InputError(f"{path}: has no cell {cell}. Give --cell from 1 to {count}.")
            time_s += _elapsed_s(before, sample) if before else 0.0
            before = sample
            if cell is None:
                rows.append((time_s, sample.output.current_a, sample.output.string_v, None))
            else:
                one = sample.cells[cell - 1]
                rows.append((time_s, one.current_a, one.voltage_v, one.temperature_c))
        gaps = len(log.gaps())

    table = np.array(rows, dtype=float).reshape(-1, 4).T
    values = dict(zip(("time", "current", "voltage", "temperature"), table, strict=True))
    keep = complete_rows(values, needed)
    times_s = values["time"][keep]
    try:
        check_span(times_s)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    notes = [f"read as a switchpack log: {f'cell {cell}' if cell else 'the output of the pack'}"]
    if not keep.all():
        notes.append(f"skipped {counted(int((~keep).sum()), 'sample')} without a reading")
    if gaps:
        notes.append(f"the log has {counted(gaps, 'gap')}, in which the current is not known")
    whole = {}
    for name, column in values.items():
        if (found := filled(times_s, column[keep], name, notes)) is not None:
            whole[name] = found
        elif name in needed:
            raise InputError(f"{path}: holds no {name} for cell {cell}.")
    return assemble(whole, notes)


def _elapsed_s(before: Sample, sample: Sample) -> float:
    """By the controller's clock while it ran: the host's jitters, and can be set back."""
    if sample.boot == before.boot and sample.uptime_s >= before.uptime_s:
        return sample.uptime_s - before.uptime_s
    return max(sample.time_s - before.time_s, 0.0)
