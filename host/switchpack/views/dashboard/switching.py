"""One period of switching, and the voltage that it makes, worked out from a sample."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate, groupby

from packfw.control.plan import TICKS
from packfw.control.waveform.shape import FULL, Shape
from switchpack.config.pack_file import PackFile
from switchpack.link.records import CellSample, Sample
from switchpack.views.overview import View, shape_played

Span = tuple[float, float]
Step = tuple[float, float]  # from this time on, that voltage
Windows = Sequence[Sequence[int]]  # each cell's shift, duty pairs, in ticks


def switching(sample: Sample, pack: PackFile | None, windows: Windows | None = None) -> View:
    """`spans` has each cell's inserted times, and `traces` each string's steps.

    Times are fractions of `period_s`. A string with an inserted cell of unknown voltage has no
    trace. A sample does not hold a waveform's `windows`; without them, they are estimated.
    """
    period_s = pack.table.period_us / 1e6 if pack else None
    if sample.mode != "dc":
        return _cycle(sample, pack, windows) | {"period_s": period_s and 2 * period_s}
    spans = [
        _spans((round(cell.shift * TICKS), round(cell.duty * TICKS))) if _is_in(cell) else []
        for cell in sample.cells
    ]
    sizes = [string.cells for string in sample.strings] or [len(sample.cells)]
    traces = [
        _steps(sample.cells[end - size : end], spans[end - size : end])
        for size, end in zip(sizes, accumulate(sizes), strict=True)
    ]
    return {"period_s": period_s, "spans": spans, "traces": traces}


def _cycle(sample: Sample, pack: PackFile | None, windows: Windows | None) -> View:
    """Two periods, the second inverted if the bridge alternates."""
    shape = shape_played(sample, pack) if pack else None
    if not (pack and shape):
        return {"spans": [[] for _ in sample.cells], "traces": [], "wanted": [], "estimated": True}
    wave = pack.table.wave
    sign = -1 if sample.mode == "ac" or (sample.mode == "table" and wave.alternate) else 1

    def unfold(half: list[Step]) -> list[Step]:
        return [(t / 2, v) for t, v in half] + [(0.5 + t / 2, sign * v) for t, v in half]

    halves = [_spans(pairs) for pairs in windows or _estimate(sample.cells, shape)]
    peak_v = shape.peak_mv(round(sample.min_v * 1000 / (wave.transformer_ratio or 1))) / 1000
    points = zip(shape.ticks, shape.points, strict=True)
    return {
        "spans": [[((k + a) / 2, (k + b) / 2) for k in (0, 1) for a, b in own] for own in halves],
        "traces": [unfold(_steps(sample.cells, halves))],
        "wanted": unfold([(tick / TICKS, peak_v * point / FULL) for tick, point in points]),
        "estimated": windows is None,
    }


def _estimate(cells: Sequence[CellSample], shape: Shape) -> Windows:
    """Each cell spends its duty where the shape is highest, as in a plain staircase."""
    by_height = sorted(range(TICKS), key=lambda t: (-shape.at(t, 100_000), abs(2 * t - TICKS)))
    windows = []
    for cell in cells:
        ticks = sorted(by_height[: round(cell.duty * TICKS)]) if _is_in(cell) else []
        runs = [list(run) for _, run in groupby(enumerate(ticks), lambda pair: pair[1] - pair[0])]
        windows.append([value for run in runs for value in (run[0][1], len(run))])
    return windows


def _is_in(cell: CellSample) -> bool:
    """A module that has tripped keeps its cell out, whatever the schedule still says."""
    return cell.state == "switching" and cell.duty > 0


def _spans(pairs: Sequence[int]) -> list[Span]:
    spans = []
    for shift, duty in zip(pairs[::2], pairs[1::2], strict=True):
        if shift + duty > TICKS:
            spans.append((0.0, (shift + duty - TICKS) / TICKS))
        spans.append((shift / TICKS, min(shift + duty, TICKS) / TICKS))
    return spans


def _steps(cells: Sequence[CellSample], spans: list[list[Span]]) -> list[Step]:
    changes: defaultdict[float, float] = defaultdict(float, {0.0: 0.0})
    for cell, own in zip(cells, spans, strict=True):
        for start, end in own:
            if cell.voltage_v is None:
                return []
            changes[start] += cell.voltage_v
            changes[end] -= cell.voltage_v
    times = sorted(time for time in changes if time < 1)
    levels = accumulate(changes[time] for time in times)
    return [(time, round(volts, 3)) for time, volts in zip(times, levels, strict=True)]
