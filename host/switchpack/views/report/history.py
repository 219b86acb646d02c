"""The pack's own readings through a log: its runs, and what passed its terminals."""

from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from packfw.wire.telemetry import MODES
from switchpack.logs.snapshot import Snapshot

Floats = NDArray[np.float64]

_COLUMNS = {
    "id": "id",
    "boot": "boot",
    "number": "number",
    "volts": "output_terminal_v",
    "amps": "output_current_a",
    "closed": "output_state IS 'closed'",
    "running": "state IS 'running'",
    "wave": f"stage IN {MODES[1:]}",
    "curve": "stage IS 'curve'",
}


@dataclass(frozen=True)
class Run:
    """From a start to a stop. `reason` is None if the log does not hold the stop."""

    start_s: float  # Unix time
    duration_s: float
    charge_ah: float  # at the terminals; positive out of the pack
    reason: str | None
    unlogged_s: float


class History:
    """Each array has one value a sample, and NaN where that is unknown."""

    def __init__(self, log: Snapshot) -> None:
        rows = log.timeline(list(_COLUMNS.values()))
        table = np.empty((log.length, 2 + len(_COLUMNS)))
        for at in range(0, log.length, 10_000):
            table[at : at + 10_000] = np.array(list(islice(rows, 10_000)), dtype=float)
        column = dict(zip(("elapsed", "time", *_COLUMNS), table.T, strict=True))
        self.elapsed_s: Floats = column["elapsed"]
        self.time_s: Floats = column["time"]
        self.volts: Floats = column["volts"]
        self.amps: Floats = column["amps"]
        self.ids = column["id"].astype(np.int64)
        self.closed, self.wave, self.curve = (column[n] == 1 for n in ("closed", "wave", "curve"))

        # A reading stands for the cycle that it ends. Nothing is counted across a gap.
        self.step_s = np.diff(self.elapsed_s, prepend=0.0)
        same_boot = np.diff(column["boot"], prepend=column["boot"][0]) == 0
        self.joined = same_boot & (np.diff(column["number"], prepend=column["number"][0] - 1) == 1)
        self.counted_s: Floats = self.step_s * (self.joined & self.closed)

        running = column["running"] == 1
        continues = running & same_boot & np.append(False, running[:-1])
        firsts = np.flatnonzero(running & ~continues)
        lasts = np.flatnonzero(running & ~np.append(continues[1:], False))
        self.spans = [slice(int(a), int(b) + 1) for a, b in zip(firsts, lasts, strict=True)]
        self.runs = [self._run(log, span) for span in self.spans]

    @property
    def unlogged_s(self) -> float:
        return float(self.step_s[~self.joined].sum())

    def hours(self, rates: Floats) -> tuple[float, float]:
        """Amps or watts as the amp-hours or watt-hours out, and in."""
        each = np.nan_to_num(rates) * self.counted_s / 3600
        return float(each[each > 0].sum()), float(abs(each[each < 0].sum()))

    def _run(self, log: Snapshot, span: slice) -> Run:
        reason = None
        if span.stop < len(self.ids) and self.joined[span.stop]:
            stop = int(self.ids[span.stop])
            (reason,) = next(log.query("SELECT reason FROM samples WHERE id = ?", stop))
        within = slice(span.start + 1, span.stop)
        return Run(
            start_s=float(self.time_s[span.start]),
            duration_s=float(self.step_s[within].sum()),
            charge_ah=float(np.nansum(self.amps[span] * self.counted_s[span]) / 3600),
            reason=reason,
            unlogged_s=float(self.step_s[within][~self.joined[within]].sum()),
        )
