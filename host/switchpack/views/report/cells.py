"""One pass over every cell's readings, a piece at a time: totals, extremes and curves."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from switchpack.logs.snapshot import Snapshot
from switchpack.views.report.history import Floats, History

CURVES = ("soc", "voltage_v", "temperature_c", "duty")

_MOST_BINS = 500
_PIECE_ROWS = 50_000
_AVERAGED_HZ = 50  # a reading spans 100 ms, which then holds several switching periods


def time_bins(history: History) -> tuple[NDArray[np.intp], Floats]:
    """Each sample's bin, and the bins' middles. Only a gap leaves a bin empty."""
    span_s = float(history.elapsed_s[-1])
    cycle_s = float(history.step_s[history.joined].max())
    width_s = max(span_s / _MOST_BINS, 1.25 * cycle_s) or 1.0
    bins = (history.elapsed_s / width_s).astype(np.intp)
    return bins, np.minimum((np.arange(bins[-1] + 1) + 0.5) * width_s, span_s)


class CellTotals:
    """Each array has one value a cell. `span` is the run for which `run_ah` is counted."""

    def __init__(
        self, log: Snapshot, history: History, span: slice, on_progress: Callable[[float], None]
    ) -> None:
        cells = log.cells
        self.out_ah, self.in_ah, self.out_wh, self.in_wh, self.run_ah = np.zeros((5, cells))
        self.unread_s, self.run_unread_s = np.zeros((2, cells))
        self.min_v, self.max_v, self.max_c = np.full((3, cells), np.nan)
        self.slow = bool(log.declared and log.declared.switch_hz < _AVERAGED_HZ)
        bins, self.middles_s = time_bins(history)
        sums, counts = np.zeros((2, len(self.middles_s), cells, len(CURVES)))
        in_run = np.zeros(log.length)
        in_run[span] = 1

        size = max(1, _PIECE_ROWS // cells)
        for at in range(0, log.length, size):
            piece = slice(at, at + size)
            ids = history.ids[piece]
            rows = log.query(
                f"SELECT {', '.join(CURVES)}, current_a FROM cells "
                "WHERE sample_id BETWEEN ? AND ? ORDER BY sample_id, cell",
                int(ids[0]),
                int(ids[-1]),
            )
            values = np.array(list(rows), dtype=float).reshape(len(ids), cells, len(CURVES) + 1)
            _, volts, celsius, duty, amps = np.moveaxis(values, 2, 0)
            if self.slow:
                amps = np.where(np.isnan(amps), np.nan, duty * history.amps[piece, None])
            self._count(volts, amps, history.counted_s[piece], in_run[piece])
            self.min_v = np.fmin(self.min_v, np.fmin.reduce(volts))
            self.max_v = np.fmax(self.max_v, np.fmax.reduce(volts))
            self.max_c = np.fmax(self.max_c, np.fmax.reduce(celsius))
            touched, starts = np.unique(bins[piece], return_index=True)
            sums[touched] += np.add.reduceat(np.nan_to_num(values[..., :-1]), starts)
            counts[touched] += np.add.reduceat(np.isfinite(values[..., :-1]) * 1.0, starts)
            on_progress(min(1.0, piece.stop / log.length))
        means = np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)
        self.curves: dict[str, Floats] = dict(zip(CURVES, np.moveaxis(means, 2, 0), strict=True))

    def _count(self, volts: Floats, amps: Floats, seconds: Floats, in_run: Floats) -> None:
        hours, watts = seconds / 3600, volts * amps
        unread = np.isnan(watts)
        amps, watts = np.nan_to_num(amps), np.nan_to_num(watts)
        self.out_ah += hours @ np.maximum(amps, 0)
        self.in_ah += hours @ np.maximum(-amps, 0)
        self.out_wh += hours @ np.maximum(watts, 0)
        self.in_wh += hours @ np.maximum(-watts, 0)
        self.run_ah += (hours * in_run) @ amps
        self.unread_s += seconds @ unread
        self.run_unread_s += (seconds * in_run) @ unread
