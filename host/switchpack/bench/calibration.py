"""Calibrates a board against the bench's meter, or against readings that someone types."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import fmean
from typing import Literal

from switchpack.bench.assembly import Bench
from switchpack.bench.correction import (
    CELL_VOLTAGE,
    CURRENT,
    OUTPUT_VOLTAGE,
    Calibration,
    Correction,
    Point,
    Tolerance,
    board_of,
    check_ready,
    read_calibration,
    write_calibration,
)
from switchpack.errors import InputError, PackError
from switchpack.link.client import Pack
from switchpack.link.explain import board_name, explain_reason
from switchpack.link.records import Sample

Quantity = Literal["voltage", "current", "terminal"]
Reference = Callable[[], float]

_ROUND_S = 0.1
_METER_READINGS = 40
_SAMPLES = 4
_LEAST_A = 0.2  # below this, a step of the sensor is too large a part of the reading
_LIVE_V = 2.0
_SUPPLY_V, _SUPPLY_A = 24.0, 0.05


@dataclass(frozen=True)
class CalibrationResult:
    """`points` has the measurement behind each gain that was set."""

    cell: int
    before: Calibration
    after: Calibration
    points: dict[Quantity, Point]


@dataclass
class _Run:
    pack: Pack
    bench: Bench
    cell: int
    typed: Mapping[Quantity, float]
    ask: Callable[[str], float | None] | None
    points: dict[Quantity, Point] = field(default_factory=dict)

    def reference(
        self, quantity: Quantity, meter: Reference | None, question: str
    ) -> Reference | None:
        """A typed value comes first, then the meter, then asking."""
        if quantity not in self.typed and meter:
            return meter
        value = self.typed.get(quantity)
        if value is None and self.ask:
            value = self.ask(question)
        return None if value is None else partial(float, value)

    def means(self, reading: str, reference: Reference | None, *states: str) -> tuple[float, float]:
        """The means of one of the board's readings and of the reference, over the same time."""
        meter = self.bench.meter
        samples: list[Sample] = []
        trues: list[float] = []
        self.pack.status()  # samples pile up while someone types
        with meter.unaveraged() if meter and reference else nullcontext():
            for _ in range(_METER_READINGS + round((_SAMPLES + 4) * self.pack.cycle_s / _ROUND_S)):
                samples += [r for r in self.pack.records(_ROUND_S) if isinstance(r, Sample)]
                trues.append(reference() if reference else 0.0)
                if len(samples) >= _SAMPLES and (len(trues) >= _METER_READINGS or not reference):
                    break
        for sample in samples:
            if sample.state not in states:
                raise PackError(
                    f"The pack became {sample.state} in mid-measurement. {explain_reason(sample)}"
                )
        values = [getattr(board_of(sample, self.cell), reading) for sample in samples]
        if len(values) < _SAMPLES or None in values:
            raise PackError(f"{board_name(self.cell)} gave no {reading}. See `switchpack status`.")
        return fmean(values), fmean(trues)

    def fit(
        self,
        quantity: Quantity,
        tolerance: Tolerance,
        old: Correction,
        means: tuple[float, float],
        earlier: Sequence[Point] = (),
    ) -> Correction:
        point = self.points[quantity] = Point(old.raw(means[0]), means[1])
        return tolerance.fit([*earlier, point], old.offset, f"{board_name(self.cell)}'s {quantity}")

    def zero_a(self, old: Correction) -> float:
        """What the current sensor gives before correction while no current flows."""
        raw_a = old.raw(self.means("current_a", None, "stopped", "fault")[0])
        if abs(raw_a) > CURRENT.offset:
            raise PackError(
                f"{board_name(self.cell)} reads {raw_a:.3f} A with the pack stopped, too much for "
                "an offset. Look for a leak or a stuck switch. Its calibration is unchanged."
            )
        return raw_a

    def cell_voltage(self, old: Correction, earlier: Sequence[Point]) -> Correction:
        meter = self.bench.meter
        metered = partial(meter.cell_v, self.cell) if meter and self.cell in meter.cells else None
        reference = self.reference("voltage", metered, f"Volts across cell {self.cell}")
        if not reference:
            return old
        means = self.means("voltage_v", reference, "stopped", "fault")
        return self.fit("voltage", CELL_VOLTAGE, old, means, earlier)

    def string_voltage(self, old: Correction) -> Correction:
        """With no current, the string is the sum of its inserted cells."""
        meter = self.bench.meter
        cells: Sequence[int] = range(1, self.pack.cells + 1)
        metered = None
        if meter and meter.cells and "voltage" not in self.typed:
            cells, metered = meter.cells, lambda: sum(map(meter.cell_v, meter.cells))
        elif not (self.ask or "voltage" in self.typed):
            return old
        try:
            self.pack.probe(cells)
            question = "Every cell is inserted. Volts across the string, before the output switch"
            reference = self.reference("voltage", metered, question)
            if not reference:
                return old
            means = self.means("string_v", reference, "probing")
        finally:
            self.pack.stop()
        return self.fit("voltage", OUTPUT_VOLTAGE, old, means)

    def terminal_voltage(self, old: Correction, powered: bool) -> Correction:
        """The output is open, so this needs a source on the terminals."""
        meter, supply, limits = self.bench.meter, self.bench.supply, self.bench.limits
        with ExitStack() as undo:
            if powered and supply and limits:
                undo.callback(supply.off)
                volts = min(_SUPPLY_V, limits.max_v, self.pack.status().max_v)
                supply.set(volts, min(_SUPPLY_A, limits.max_charge_a))
                self.pack.wait(1)
            if (self.pack.status().output.terminal_v or 0) < _LIVE_V:
                if "terminal" in self.typed:
                    raise PackError("The terminals are not live. Put a supply on them first.")
                return old
            metered = meter.terminal_v if meter and meter.has_terminals else None
            reference = self.reference("terminal", metered, "Volts across the terminals")
            if not reference:
                return old
            means = self.means("terminal_v", reference, "stopped", "fault")
        return self.fit("terminal", OUTPUT_VOLTAGE, old, means)

    def current_gain(self, old: Correction, zero_a: float, amps: float) -> float:
        meter = self.bench.meter
        metered: Reference | None = None
        if meter and meter.reads_current(self.cell):
            metered = partial(meter.cell_a, self.cell)
        elif meter and meter.reads_current():
            metered = meter.terminal_a
        elif not (self.ask or "current" in self.typed):
            return old.gain
        with self.drawing(amps):
            reference = self.reference("current", metered, "Amps out of the terminals")
            if not reference:
                return old.gain
            reported_a, true_a = self.means("current_a", reference, "running")
        if abs(reported_a) < _LEAST_A * 0.9:
            raise PackError(
                f"{board_name(self.cell)} reads {reported_a:.3f} A, and a gain needs "
                f"{_LEAST_A:g} A or more. Check the load."
            )
        return self.fit(
            "current", CURRENT, Correction(), (old.raw(reported_a) - zero_a, true_a)
        ).gain

    @contextmanager
    def drawing(self, amps: float) -> Iterator[None]:
        """Run on one cell alone: a chopped current is too noisy to set a gain by."""
        pack, sample, excluded = self.pack, self.pack.status(), self.pack.excluded()
        usable = [n for n in range(1, pack.cells + 1) if n not in excluded]
        cell = self.cell or max(usable, default=1, key=lambda n: sample.cells[n - 1].voltage_v or 0)
        if cell in excluded:
            raise PackError(f"Cell {cell} is excluded, so no current is drawn from it.")
        cell_v = sample.cells[cell - 1].voltage_v or 0
        if (sample.output.terminal_v or 0) > max(1.3 * cell_v, _LIVE_V):
            raise PackError(
                "The terminals are live. Disconnect the charger before drawing current."
            )
        with ExitStack() as undo:
            undo.callback(pack.exclude, excluded)
            pack.exclude([n for n in range(1, pack.cells + 1) if n != cell])
            undo.callback(pack.set_output, sample.min_v, sample.max_v)
            pack.set_output(max(0.6 * cell_v, 1), min(max(1.9 * cell_v, 2), sample.max_v))
            undo.callback(self.bench.off)
            undo.callback(pack.stop)
            if self.bench.load:
                self.bench.load.set_current(amps)
            pack.start()
            pack.wait(2 * pack.cycle_s + pack.period_s)
            if pack.status().cells[cell - 1].duty != 1:
                raise PackError(
                    f"Cell {cell} did not stay inserted. {explain_reason(pack.status())}"
                )
            yield


def calibrate(
    pack: Pack,
    bench: Bench,
    cell: int,
    *,
    typed: Mapping[Quantity, float] | None = None,
    ask: Callable[[str], float | None] | None = None,
    earlier: Sequence[Point] = (),
    draw_a: float | None = None,
) -> CalibrationResult:
    """Calibrate one module of a stopped pack, or as cell 0 its output board.

    `ask` is put a question where there is neither a typed value nor a meter; None skips it.
    `earlier` are voltage points of this module from other runs. Only with `draw_a` is the output
    closed or the supply used. Nothing is written until every measurement has passed.
    """
    run = _Run(pack, bench, cell, typed or {}, ask)
    _check_request(run, earlier, draw_a)
    check_ready(pack, cell)
    _check_place(pack, bench, cell)
    before = read_calibration(pack, cell)
    voltage = (
        run.cell_voltage(before.voltage, earlier) if cell else run.string_voltage(before.voltage)
    )
    zero_a, gain = run.zero_a(before.current), before.current.gain
    if draw_a is not None:
        gain = run.current_gain(before.current, zero_a, draw_a)
    new = replace(before, voltage=voltage, current=Correction(gain, -zero_a * gain))
    if not cell:
        new = replace(new, terminal=run.terminal_voltage(before.terminal, draw_a is not None))
    return CalibrationResult(cell, before, write_calibration(pack, cell, new), run.points)


def _check_request(run: _Run, earlier: Sequence[Point], draw_a: float | None) -> None:
    for value in (*run.typed.values(), *(number for point in earlier for number in point)):
        if not 0 < value <= 1000:
            raise InputError(f"{value:g} is not a reading. Give volts or amps, above 0.")
    if draw_a is not None and not draw_a >= _LEAST_A:
        raise InputError(f"A current gain needs {_LEAST_A:g} A or more, not {draw_a:g}.")
    if "current" in run.typed and draw_a is None:
        raise InputError("A reading of current needs a current to be drawn. Add --draw.")
    if "terminal" in run.typed and run.cell:
        raise InputError("Only the output board, cell 0, measures the terminals.")
    if earlier and not run.cell:
        raise InputError("The output board takes one point, for its dividers' gain.")


def _check_place(pack: Pack, bench: Bench, cell: int) -> None:
    """A board at the wrong address would be set by another cell's voltage."""
    if cell and bench.serials and (found := pack.serials()[cell]) != bench.serials[cell - 1]:
        raise PackError(
            f"{board_name(cell)} is {found or 'missing'}, but the bench file has "
            f"{bench.serials[cell - 1]} in that place. Run `switchpack scan`."
        )
