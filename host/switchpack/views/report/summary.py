"""A report's figures, and what the log cannot tell about them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import isnan
from statistics import fmean

import numpy as np

from switchpack.analysis.health import cell_health, health_advice
from switchpack.config.pack_reader import parse_pack
from switchpack.errors import InputError
from switchpack.link.records import Sample
from switchpack.logs.snapshot import Snapshot
from switchpack.views.report.cells import CellTotals
from switchpack.views.report.faults import Fault, find_faults
from switchpack.views.report.gain import Gain, reckon
from switchpack.views.report.history import History, Run
from switchpack.views.report.words import duration, listed

_DEEP_SOC = 0.9


@dataclass(frozen=True)
class CellFigures:
    """Capacity and resistance are from the last sample in which the module answered."""

    cell: int
    name: str
    declared_ah: float | None
    capacity_ah: float | None  # None until it is learned
    resistance_ohm: float | None
    resistance_measured: bool  # or else it is what the profile and the pack file declare
    verdict: str
    out_ah: float
    in_ah: float
    min_v: float | None
    max_v: float | None
    max_c: float | None


@dataclass(frozen=True)
class Summary:
    """docs/sharing.md defines each figure."""

    name: str
    start_s: float
    duration_s: float
    samples: int
    gaps: int
    unlogged_s: float
    energy_out_wh: float | None
    energy_in_wh: float | None
    cells_out_wh: float
    cells_in_wh: float
    runs: list[Run]
    gain_run: int | None  # counting from 1
    gain: Gain | None
    no_gain: str
    cells: list[CellFigures]
    advice: list[str]
    faults: list[Fault]
    caveats: list[str]


def summarise(
    log: Snapshot, on_progress: Callable[[float], None]
) -> tuple[Summary, History, CellTotals]:
    history = History(log)
    runs = history.runs
    main = max(range(len(runs)), key=lambda i: abs(runs[i].charge_ah), default=None)
    span = slice(0) if main is None else history.spans[main]
    totals = CellTotals(log, history, span, on_progress)
    gain: Gain | str = "The pack did not run in this log."
    caveats = []
    if main is not None:
        first, last = (log.sample(int(history.ids[i])) for i in (span.start, span.stop - 1))
        whole = not totals.run_unread_s.any() and not history.curve[span].any()
        gain = reckon(runs[main], first, last, totals.run_ah.tolist(), whole)
        caveats += _shallow(main + 1, first, last)
    latest = _last_known(log, int(history.ids[-1]))
    verdicts, advice = _health(log, latest)
    # The product of a waveform's mean voltage and mean current is not its power.
    steady = not (history.wave & history.closed).any()
    out_wh, in_wh = history.hours(history.volts * history.amps) if steady else (None, None)
    summary = Summary(
        name=(log.declared and log.declared.name) or log.path.name,
        start_s=float(history.time_s[0]),
        duration_s=float(history.elapsed_s[-1]),
        samples=log.length,
        gaps=int((~history.joined).sum()),
        unlogged_s=history.unlogged_s,
        energy_out_wh=out_wh,
        energy_in_wh=in_wh,
        cells_out_wh=float(totals.out_wh.sum()),
        cells_in_wh=float(totals.in_wh.sum()),
        runs=runs,
        gain_run=None if main is None else main + 1,
        gain=gain if isinstance(gain, Gain) else None,
        no_gain=gain if isinstance(gain, str) else "",
        cells=[_figures(log, latest, totals, verdicts, i) for i in range(log.cells)],
        advice=advice,
        faults=find_faults(log),
        caveats=[],
    )
    caveats += _caveats(summary, log, history, totals)
    return replace(summary, caveats=caveats), history, totals


def _shallow(run: int, first: Sample, last: Sample) -> list[str]:
    known = [[cell.soc for cell in s.cells if cell.soc is not None] for s in (first, last)]
    if not all(known):
        return []
    start, end = map(fmean, known)
    if abs(start - end) >= _DEEP_SOC:
        return []
    return [
        f"Run {run} went from {start:.0%} to {end:.0%} charge. That is not all the way between "
        "full and empty, so its totals are not the pack's capacity."
    ]


def _last_known(log: Snapshot, last_id: int) -> Sample:
    """The last sample, with each silent module as it was when it last answered."""
    sample = log.sample(last_id)
    cells = list(sample.cells)
    if any(cell.capacity_ah is None for cell in cells):
        answers = "SELECT cell, max(sample_id) FROM cells WHERE capacity_ah NOT NULL GROUP BY cell"
        for number, key in list(log.query(answers)):
            cells[number - 1] = log.sample(key).cells[number - 1]
    return replace(sample, cells=tuple(cells))


def _health(log: Snapshot, sample: Sample) -> tuple[list[str], list[str]]:
    try:
        pack = parse_pack(log.pack_file, "Its pack file", log.path.parent)
        return [cell.verdict for cell in cell_health(sample, pack)], health_advice(sample, pack)
    except InputError:
        return ["unknown"] * log.cells, [
            "No cell is judged, since the log's pack file cannot be read here. If it names a "
            "profile file, put that beside the log."
        ]


def _figures(
    log: Snapshot, sample: Sample, totals: CellTotals, verdicts: list[str], i: int
) -> CellFigures:
    cell = sample.cells[i]
    extremes = (float(values[i]) for values in (totals.min_v, totals.max_v, totals.max_c))
    return CellFigures(
        i + 1,
        log.names[i],
        log.declared.cell[i].capacity_ah if log.declared else None,
        cell.capacity_ah if cell.capacity_learned else None,
        cell.resistance_ohm,
        cell.resistance_scale is not None,
        verdicts[i],
        float(totals.out_ah[i]),
        float(totals.in_ah[i]),
        *(None if isnan(value) else value for value in extremes),
    )


def _caveats(summary: Summary, log: Snapshot, history: History, totals: CellTotals) -> list[str]:
    found = []
    if summary.gaps:
        found.append(
            f"There are no samples for {duration(summary.unlogged_s)} of it. Whatever flowed then "
            "is missing from the totals."
        )
    if unread_s := float(history.counted_s[np.isnan(history.volts * history.amps)].sum()):
        found.append(f"The output gave no reading for {duration(unread_s)} while it was closed.")
    if silent := [int(i) + 1 for i in np.flatnonzero(totals.unread_s)]:
        found.append(
            f"Readings are missing for {listed(silent)}, for up to "
            f"{duration(totals.unread_s.max())} with the output closed. That time is not counted."
        )
    if summary.runs and summary.runs[-1].reason is None and history.closed[-1]:
        found.append("The pack was still running when the log ended.")
    if declared := [cell.cell for cell in summary.cells if cell.capacity_ah is None]:
        found.append(
            f"Capacity is only declared, not yet learned, for {listed(declared, log.cells)}. "
            "Learning it takes a deep charge or discharge."
        )
    if unmeasured := [cell.cell for cell in summary.cells if not cell.resistance_measured]:
        found.append(
            f"Resistance is only declared, not yet measured, for {listed(unmeasured, log.cells)}. "
            "That takes steps in the current."
        )
    if summary.energy_out_wh is None:
        found.append(
            "The output was a waveform. Its voltage and current are rectified means, not RMS, so "
            "energy is known only at the cells."
        )
    if totals.slow:
        found.append(
            "The pack switches too slowly for a reading to be a mean, so a cell's current is "
            "taken as its duty times the pack's."
        )
    if any(fault.first_s < summary.start_s - 1 for fault in summary.faults):
        found.append("Some faults are from before its first sample: the controller had kept them.")
    if any(log.query("SELECT 1 FROM events WHERE name = 'events_lost' LIMIT 1")):
        found.append("The link lost some events, so faults may be missing.")
    return found
