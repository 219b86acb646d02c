"""What a module learns about its cell, and keeps in flash."""

from math import sqrt

from packfw.control.estimation.charge import LEAST_GAIN, MOST_GAIN, Estimator
from packfw.control.protection.faults import LATCHED, ending
from packfw.settings import check_numbers, check_ranges
from packfw.wire import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.drivers.meter import Meter
    from packfw.interfaces import Settings
    from packfw.saved import Saved

_RANGES = {"cell_key": (0, 0x3FFFFFFF), "declared_percent": (1, 2000), "rest_ms": (1000, 660_000)}
_RECORD = "learned"
_RECORD_RANGES = {"charge_mah": (0, 0xFFFE), "faults": (0, ending(LATCHED))}
# A record without these, or with another version of them, still gives its charge and faults.
_VERSION = 1
_CELL_RANGES = {
    "cell_key": (0, 0x3FFFFFFF),
    "sigma_mah": (0, 0xFFFE),
    "capacity_mah": (1, 0xFFFE),
    "resistance_permille": (100, 20_000),
    "flags": (0, frames.CAPACITY_LEARNED | frames.RESISTANCE_LEARNED),
}

_CAPACITY_TRAVEL = 0.5  # a capacity is learned only once this much of it has been seen to move
_CHANGED_CAPACITY = 0.08
_CHANGED_RESISTANCE = 1.3
_REST_EVERY = 0.25  # of the capacity
_REST_ABOVE_SIGMA = 0.015
_TELLING_SLOPE_V = 0.3  # on a flatter curve a rested voltage says too little


class Learning:
    def __init__(self, settings: "Settings") -> None:
        check_ranges(settings, _RANGES)
        self.cell = Estimator(settings, settings["shunt_uohm"])
        self.impedance_ohm: float | None = None  # the newest measurement, unsmoothed
        self.edges_due = False
        self._key: int = settings["cell_key"]
        self._declared_percent: int = settings["declared_percent"]
        self._rest_s: float = settings["rest_ms"] / 1000
        self._rested_at = 0.0
        self._flags = self._part = 0
        self._record: Settings = {"charge_mah": -0xFFFF, "faults": 0}
        # What flash says of the cell, until the cell itself has confirmed or refuted it.
        self._old_mah = 0
        self._old_scale = 0.0
        self._report = (0xFF, 0, self._declared_percent)

    def anchor(self, charge_mah: int, sigma_mah: int, since_mah: int = 0) -> None:
        """Outside evidence, good to `sigma_mah`, of the charge before `since_mah` went in."""
        self.cell.anchor(charge_mah, sigma_mah, since_mah)
        self._review()

    def offer(self, charge_mah: int) -> None:
        """Take the controller's last figure, unless this board has been counting all along."""
        if not self.cell.travelled > 0.01:
            self.cell.remember(charge_mah, self.cell.capacity_mah // 50, False)

    def report(self) -> tuple[int, int, int]:
        """The status fields SIGMA, LEARNED and RESISTANCE_PERCENT."""
        if self.cell.refuted or (self._report[0] == 0xFF and self.cell.charge_mah is not None):
            self._review()
        return self._report

    def think(self) -> None:
        """Take the next third of the filter's step. Call it for as long as `cell.due`."""
        part = self._part
        self._part = (part + 1) % 3
        if part == 0:
            self.cell.predict()
        elif part == 1:
            self.cell.correct()
        else:
            self.cell.renew()
            self.edges_due = True

    def take_edges(self, meter: "Meter") -> None:
        """Measure the resistance and renew the report. Call it when `edges_due`."""
        self.edges_due = False
        jumps, volts2, amps2 = meter.take_jumps()
        if jumps:
            self.cell.see_jumps(jumps, volts2, amps2)
            self.impedance_ohm = self.cell.resistance.newest_ohm
        self._review()

    def load(self, saved: "Saved") -> int:
        """Take up what flash holds. Returns the latched faults that were kept with it."""
        record = saved.load(_RECORD, _RECORD_RANGES)
        if record is None:
            return 0
        known = record.get("version") == _VERSION
        try:
            if known:
                check_numbers(record, _CELL_RANGES)
        except ValueError:
            saved.damaged = True
            return int(record["faults"])
        self._record, cell = record, self.cell
        if not known:
            cell.remember(record["charge_mah"], cell.capacity_mah // 50, True)
        elif record["cell_key"] == self._key:
            self._resume(record)
        return int(record["faults"])

    def save(self, saved: "Saved", latched: int, now_ms: int) -> None:
        cell, old = self.cell, self._record
        urgent = latched != old["faults"]
        if cell.charge_mah is None:
            # The sensor has never answered, so what flash says of the cell still stands.
            record = dict(old, faults=latched)
            if urgent and old["charge_mah"] >= 0 and saved.save(_RECORD, record, now_ms, True):
                self._record = record
            return
        record = {
            "version": _VERSION,
            "cell_key": self._key,
            "faults": latched,
            "charge_mah": cell.charge_mah,
            "sigma_mah": int(min(sqrt(cell.filter.zz), 1.0) * cell.capacity_mah),
            "capacity_mah": cell.capacity_mah,
            "resistance_permille": int(cell.resistance.scale * 1000 + 0.5),
            "flags": self._flags,
        }
        moved = abs(cell.charge_mah - old["charge_mah"]) * 200 >= cell.capacity_mah
        changed = any(record[key] != old.get(key) for key in ("faults", "flags", "cell_key"))
        if (moved or changed) and saved.save(_RECORD, record, now_ms, urgent):
            self._record = record

    def _resume(self, record: "Settings") -> None:
        cell = self.cell
        if not LEAST_GAIN * 0.99 <= cell.declared_mah / record["capacity_mah"] <= MOST_GAIN * 1.01:
            return
        # A cell can be swapped for one at the same voltage while the board is off. So the old
        # figures are a starting point, held loosely enough for one discharge to overturn them.
        self._flags = record["flags"]
        self._old_mah = record["capacity_mah"]
        loosely = 0.5 if self._flags & frames.CAPACITY_LEARNED else 1.0
        cell.set_capacity(self._old_mah, cell.capacity_doubt * loosely)
        cell.resistance.restart(record["resistance_permille"] / 1000)
        if self._flags & frames.RESISTANCE_LEARNED:
            self._old_scale = cell.resistance.scale
        cell.remember(record["charge_mah"], record["sigma_mah"] + self._old_mah // 100, True)

    def _review(self) -> None:
        cell = self.cell
        if cell.charge_mah is None:
            return
        if cell.refuted or self._old_mah or self._old_scale:
            self._check_same_cell()
        state, flags = cell.filter, self._flags
        if cell.resistance.learned:
            flags |= frames.RESISTANCE_LEARNED
        sure = cell.capacity_sure
        if sure and cell.capacity_doubt and cell.travelled > _CAPACITY_TRAVEL:
            flags |= frames.CAPACITY_LEARNED
            self._old_mah = 0
        self._flags = flags
        sigma = sqrt(state.zz)
        if cell.rested_s >= self._rest_s:
            self._rested_at = cell.travelled
            flags |= frames.RESTED
        elif (
            cell.travelled - self._rested_at > _REST_EVERY
            and (sigma > _REST_ABOVE_SIGMA or not sure)
            and cell.model.slope_v > _TELLING_SLOPE_V
            and not cell.model.flat_percent
        ):
            flags |= frames.WANTS_REST
        percent = int(cell.resistance.scale * self._declared_percent + 0.5)
        self._report = (min(int(sigma * 500) + 1, 0xFE), flags, percent)

    def _check_same_cell(self) -> None:
        cell = self.cell
        if cell.refuted:
            cell.refuted = False
            self._flags, self._old_mah, self._old_scale = 0, 0, 0.0
            cell.resistance.restart(1.0)
            cell.set_capacity(cell.declared_mah, cell.capacity_doubt)
        elif self._old_scale and cell.resistance.learned:
            ratio, self._old_scale = cell.resistance.scale / self._old_scale, 0.0
            if max(ratio, 1 / ratio) > _CHANGED_RESISTANCE:
                self._doubt_capacity()
        elif self._old_mah and abs(cell.capacity_mah / self._old_mah - 1) > _CHANGED_CAPACITY:
            self._doubt_capacity()

    def _doubt_capacity(self) -> None:
        state = self.cell.filter
        state.gg += (self.cell.capacity_doubt * state.gain) ** 2
        self._flags &= ~frames.CAPACITY_LEARNED
        self._old_mah = 0
