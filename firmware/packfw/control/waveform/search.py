"""From a shape and the cells' readings to each cell's windows.

The search is a generator that pauses every few milliseconds, so a control cycle never waits for it.
"""

from math import acos, pi, sqrt

from packfw.control.plan import TICKS
from packfw.control.waveform.ladder import Cells, Ladder
from packfw.control.waveform.shape import FULL, Shape
from packfw.wire.frames import MAX_WINDOWS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    Steps = list[tuple[int, int]]  # from this tick on, that rung

_PASSES = 6
_LENDERS_MV = 50_000  # cells that the peak does not need can still lend pulses
_FEW_RUNGS = 8
_COARSE_MV, _FINE_MV = 20_000, 100_000  # no crest outside these peaks is awkward
_SLOT_TICKS = 20  # one PWM pulse in so many puts the carrier above the 50th harmonic
_LEAST_SLOT_TICKS = 22  # steps that follow each other this fast are above it already


def reach_mv(cells: Cells, shape: Shape, pwm: bool) -> int:
    """The most RMS that the cells can give. A sine's crest may stand a little above their sum."""
    count = sum_mv = sum_dmohm = 0
    for i, charge in enumerate(cells.charge):
        if charge:
            count, sum_mv = count + 1, sum_mv + cells.emf_mv[i]
            sum_dmohm += cells.dmohm[i]
    top_mv = cells.loaded_mv(sum_mv, sum_dmohm)
    if count and shape.is_sine:
        top_mv += top_mv // (count * (8 if pwm else 2))
    return top_mv * shape.rms // FULL


class Search:
    """Run `steps` to its end. Then `windows` holds each cell's shift, duty pairs, in ticks."""

    def __init__(self, cells: Cells, shape: Shape, rms_mv: int, factor: int, pwm: bool) -> None:
        self.cells = cells
        self.shape = shape
        self.windows: list[tuple[int, ...]] = []
        self.duty: list[int] = []  # each cell's ticks in all
        self.rms_mv = rms_mv  # asked for, and at the end planned
        self.mean_mv = 0
        self._ladder = Ladder(cells, factor)
        self._edges: list[list[int]] = [[] for _ in cells.charge]
        self._rung = 0
        self._owed = 0  # mV ticks that rounding has left out so far
        self.steps = self._run(pwm)

    def _run(self, pwm: bool) -> "Iterator[None]":
        shape = self.shape
        peak_mv = shape.peak_mv(self.rms_mv)
        rung = half = 0
        if pwm or (shape.is_sine and _COARSE_MV < peak_mv < _FINE_MV):
            yield from self._ladder.build(peak_mv + _LENDERS_MV, 0)
            rung, half = _awkward_crest(self._ladder.levels_mv, peak_mv)
        if pwm:
            yield from self._modulate(peak_mv)
        elif rung:
            yield from self._fill_crest(peak_mv, rung, half)
        else:
            # Leaving costs a cell two windows at each peak: one on the way up, and one down.
            yield from self._ladder.build(peak_mv + 4000, (MAX_WINDOWS // shape.peaks - 1) // 2)
            yield from self._staircase(peak_mv)
        self._move(TICKS, 0)
        for i, edges in enumerate(self._edges):
            if not i & 15:
                yield
            windows = _windows(edges)
            self.windows.append(tuple(windows))
            self.duty.append(sum(windows[k] for k in range(1, len(windows), 2)))

    def _staircase(self, peak_mv: int) -> "Iterator[None]":
        """The nearest rung at each instant. With few rungs, the RMS needs the shape scaled."""
        levels_mv, wanted_mv = self._ladder.levels_mv, self.rms_mv
        halfway = self._ladder.halfway_mv()
        low_mv, high_mv = peak_mv // 2, 2 * peak_mv
        chosen: Steps = []
        over: Steps = []
        for attempt in range(_PASSES):
            chosen = []
            yield from _cross(self.shape, peak_mv, halfway, chosen)
            yield
            self.mean_mv, self.rms_mv = _measure(chosen, levels_mv)
            error_mv = self.rms_mv - wanted_mv
            if abs(error_mv) * 500 <= wanted_mv:
                break
            if error_mv > 0:
                high_mv, over = peak_mv, chosen
            else:
                low_mv = peak_mv
            # Until a pass is over, the strides grow: the next rung may be far off.
            peak_mv -= error_mv * FULL // self.shape.rms * (1 if over else 4**attempt)
            if not low_mv < peak_mv < high_mv:
                peak_mv = (low_mv + high_mv) >> 1
        else:
            if over:
                chosen = _shorten_top(over, levels_mv, wanted_mv)
                self.mean_mv, self.rms_mv = _measure(chosen, levels_mv)
        for i, (tick, rung) in enumerate(chosen):
            if not i & 31:
                yield
            self._move(tick, rung)

    def _fill_crest(self, peak_mv: int, under: int, half: int) -> "Iterator[None]":
        steps: Steps = []
        yield from _cross(self.shape, peak_mv, self._ladder.halfway_mv()[:under], steps)
        spare = [MAX_WINDOWS - 1] * len(self._ladder.moves)
        for tick, rung in steps:
            self._move(tick, rung)
            if rung == under:
                start, end = TICKS // 2 - half, TICKS // 2 + half
                self._fill(start, end, rung, 2 * half // _SLOT_TICKS, spare, peak_mv)
                self._move(end, rung)
        self.mean_mv = self.shape.mean * peak_mv // FULL

    def _modulate(self, peak_mv: int) -> "Iterator[None]":
        """Wherever the shape lingers between two rungs, fill the difference with pulses."""
        shape, top = self.shape, len(self._ladder.moves)
        bands: Steps = []
        yield from _cross(shape, peak_mv, self._ladder.levels_mv[1:], bands)
        spare = [MAX_WINDOWS - shape.peaks] * top
        # A fifth of the spare windows is kept back, as bands do not divide evenly into slots.
        slot = max(_SLOT_TICKS, 5 * TICKS // (4 * sum(spare) + 1))
        for i in range(len(bands) - 1):
            yield
            (start, rung), (end, following) = bands[i], bands[i + 1]
            if start == end:
                continue
            passing = bands[i - 1][1] + following == 2 * rung
            if rung == top:
                self._move(start, rung)
            elif (passing and end - start <= _LEAST_SLOT_TICKS) or not any(spare):
                self._move(start, rung + (bands[i - 1][1] > rung))
                self._move((start + end) >> 1, rung + (following > rung))
            else:
                self._fill(start, end, rung, (end - start + slot - 1) // slot, spare, peak_mv)
        self.mean_mv = shape.mean * peak_mv // FULL

    def _fill(
        self, start: int, end: int, rung: int, slots: int, spare: list[int], peak_mv: int
    ) -> None:
        """Add pulses to `rung` with cells that are out, or cut notches from the rung above.

        Each has the area and the centre of what it stands for, which leaves no low harmonics.
        """
        levels_mv, at = self._ladder.levels_mv, self.shape.at
        above, below = sum(spare[rung:]), sum(spare[: rung + 1])
        sign = 1 if above > below else -1
        slots = min(slots, max(above, below))
        self._move(start, rung + (sign < 0))
        base_mv, lender, owed = levels_mv[self._rung], rung, sign * self._owed
        for i in range(slots):
            while not spare[lender]:
                lender += sign
            spare[lender] -= 1
            left = start + (end - start) * i // slots
            ticks = start + (end - start) * (i + 1) // slots - left
            first = sign * (at(left, peak_mv) - base_mv)
            middle = at(left + ticks // 2, peak_mv) + at(left + (ticks + 1) // 2, peak_mv)
            middle = sign * (middle - 2 * base_mv)
            last = sign * (at(left + ticks, peak_mv) - base_mv)
            weight = first + 2 * middle + last  # Simpson's rule
            height_mv = levels_mv[lender + 1] - levels_mv[lender]
            owed += weight * ticks // 6
            width = max(0, min((owed + height_mv // 2) // height_mv, ticks))
            owed -= width * height_mv
            if width and weight > 0:
                offset = (2 * ticks * (middle + last) // weight - width + 1) >> 1
                left += max(0, min(offset, ticks - width))
                self._edges[self._ladder.moves[lender][0]] += (left, left + width)
        self._owed = sign * owed

    def _move(self, tick: int, rung: int) -> None:
        moves, edges = self._ladder.moves, self._edges
        for i in range(min(rung, self._rung), max(rung, self._rung)):
            for cell in moves[i]:
                edges[cell].append(tick)
        self._rung = rung


def _cross(shape: Shape, peak_mv: int, marks_mv: list[int], steps: "Steps") -> "Iterator[None]":
    """Append each tick at which the shape passes a mark, with how many are then under it."""
    ticks, marks = shape.ticks, len(marks_mv)
    under = start = from_mv = 0
    steps.append((0, 0))
    for i, point in enumerate(shape.points):
        if not i & 15:
            yield
        to_mv, span = point * peak_mv // FULL, ticks[i] - start
        rise = to_mv - from_mv
        while under < marks and marks_mv[under] < to_mv:
            steps.append(
                (start + ((marks_mv[under] - from_mv) * span + rise // 2) // rise, under + 1)
            )
            under += 1
        while under and marks_mv[under - 1] >= to_mv:
            under -= 1
            steps.append((start + ((marks_mv[under] - from_mv) * span + rise // 2) // rise, under))
        start, from_mv = ticks[i], to_mv
    steps.append((TICKS, 0))


def _awkward_crest(levels_mv: list[int], peak_mv: int) -> tuple[int, int]:
    """The rung under a sine's crest and half the ticks spent above it, or 0, 0.

    A crest midway between two rungs is far from both for long, which adds a third to the
    distortion. Pulses mend that, unless it is too wide for them or too narrow to matter.
    """
    for rung in range(_FEW_RUNGS, len(levels_mv) - 1):
        low_mv, high_mv = levels_mv[rung], levels_mv[rung + 1]
        if 30 * (high_mv - low_mv) < 100 * (peak_mv - low_mv) < 85 * (high_mv - low_mv):
            half = int(acos(low_mv / peak_mv) * TICKS / pi)
            return (rung, half) if half > 55 else (0, 0)
    return 0, 0


def _shorten_top(steps: "Steps", levels_mv: list[int], rms_mv: int) -> "Steps":
    """A flat top gains a whole rung at once, so no scale is right: hold that rung for less time."""
    while True:
        top = max(rung for _, rung in steps)
        places = [i for i, step in enumerate(steps) if step[1] == top]
        held = sum(steps[i + 1][0] - steps[i][0] for i in places)
        excess = float(_measure(steps, levels_mv)[1]) ** 2 - float(rms_mv) ** 2
        cut = excess * TICKS / (float(levels_mv[top]) ** 2 - float(levels_mv[top - 1]) ** 2)
        if cut < held or top == 1:
            break
        for i in reversed(places):
            del steps[i : i + 1 + (steps[i + 1][1] == top - 1)]
    for i in reversed(places):
        start, end = steps[i][0], steps[i + 1][0]
        ticks = int((end - start) * max(0.0, min(cut / held, 1.0)) + 0.5)
        steps[i : i + 1] = [(start + ticks // 2, top), (end - ticks + ticks // 2, top - 1)]
    return steps


def _measure(steps: "Steps", levels_mv: list[int]) -> tuple[int, int]:
    """The mean and the RMS."""
    total = since = level_mv = 0
    squares = 0.0
    for tick, rung in steps:
        area = level_mv * (tick - since)
        total += area
        squares += float(area) * level_mv
        since, level_mv = tick, levels_mv[rung]
    return total // TICKS, int(sqrt(squares / TICKS))


def _windows(edges: list[int]) -> list[int]:
    """The cell goes in and out by turns, so two edges at one tick cancel."""
    kept: list[int] = []
    edges.sort()
    for tick in edges:
        if kept and kept[-1] == tick:
            kept.pop()
        else:
            kept.append(tick)
    for i in range(1, len(kept), 2):
        kept[i] -= kept[i - 1]
    return kept
