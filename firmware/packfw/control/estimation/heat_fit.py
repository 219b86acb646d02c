"""Which starting charge best explains a cell's temperature, given its entropic heat.

Each candidate start predicts a temperature from the profile's dU/dT. Whatever the room, the
starting temperature, a steady drift and ohmic heat can explain is rotated out of prediction and
measurement alike. Givens rotations do that without the normal equations, which 32 bits cannot hold.
"""

from array import array
from math import exp, sqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from packfw.interfaces import Settings

POINTS = 100  # in a whole capacity
SPACING = 2  # points between candidates
CANDIDATES = POINTS // SPACING + 1
_SLACK = 4  # points by which a candidate may run past empty or full
_NUISANCES = 4
_LAG, _SQUARES, _PRODUCTS, _WIDTH = 4, 5, 6, 7  # a column's entries after its nuisances
_MEMORY = 0.97  # the weight that the past keeps at each point
_ROOT_MEMORY = sqrt(_MEMORY)
_LEAST_GAIN, _MOST_GAIN = 0.6, 1.8  # measured over predicted heat
_LEAST_NOISE_K = 0.003
_RIVAL = 3  # candidates this far from the best are other explanations, not the same one
_UNFIT = 1e9
_SLICE = 3  # candidates updated between yields


class HeatFit:
    def __init__(self, settings: "Settings") -> None:
        self.start = 0.0  # the best starting charge, in points
        self.margin = 0.0  # how much worse the next explanation fits, in variances of the noise
        self.barred = bytearray(CANDIDATES)  # starts that other evidence has ruled out
        # T·dU/dT and the slow RC pair's resistance, at each point's ends from empty to full.
        self._heat_mv: list[int] = settings["knee_heat_mv"]
        self._slow_dmohm: list[int] = settings["knee_slow_dmohm"]
        self._k_per_w: float = settings["knee_mk_per_w"] / 1000
        self._tau_s: int = settings["knee_tau_s"]
        self._slow_s: int = settings["knee_slow_s"]
        # One column for each candidate, and the last for the measurement.
        self._columns = array("f", bytes(4 * _WIDTH * (CANDIDATES + 1)))
        self._misfits = array("f", bytes(4 * CANDIDATES))
        self._triangle = array("f", bytes(4 * _NUISANCES * _NUISANCES))
        self._points = 0
        self._age = self._ohmic = self._slow_a = self._weight = 0.0

    def restart(self) -> None:
        self._points = 0
        self._age = self._ohmic = self._slow_a = self._weight = self.margin = 0.0
        self.barred = bytearray(CANDIDATES)

    def add(self, kelvin: float, amps: float, square: float, seconds: float) -> "Iterator[None]":
        """Take one point's means, yielding between short slices of the work.

        `square` is the mean square of the current in C.
        """
        columns, fresh = self._columns, not self._points
        span = seconds / self._tau_s
        decay = exp(-span)
        age, before = self._age + span / 2, self._ohmic
        self._age += span
        self._ohmic = square + (before - square) * decay
        turns = self._absorb([1.0, exp(-age), age, (before + self._ohmic) / 2], fresh)
        yield
        measured = CANDIDATES * _WIDTH
        surprise = self._rotate(measured, kelvin, turns, fresh)
        total = _MEMORY * columns[measured + _SQUARES] + surprise * surprise
        columns[measured + _SQUARES] = total
        self._weight = _MEMORY * self._weight + 1
        # The point lies between these two, counted from the start.
        low = -self._points - 1 if amps > 0 else self._points
        self._points += 1
        k_per_mv = -amps * self._k_per_w / 2000
        # The slow pair's heat builds up and changes with the charge, much as the entropic does.
        slow_a = self._slow_a
        self._slow_a = amps + (slow_a - amps) * exp(-seconds / self._slow_s)
        k_per_dmohm = (slow_a + self._slow_a) ** 2 * self._k_per_w / 40_000
        for candidate in range(CANDIDATES):
            if not candidate % _SLICE:
                yield
            at, point = candidate * _WIDTH, candidate * SPACING + low
            if not -_SLACK <= point < POINTS + _SLACK:
                self._misfits[candidate] = _UNFIT
                continue
            point = max(0, min(point, POINTS - 1))
            settled = (self._heat_mv[point] + self._heat_mv[point + 1]) * k_per_mv
            settled += self._slow_dmohm[point] * k_per_dmohm
            before = 0.0 if fresh else columns[at + _LAG]
            after = settled + (before - settled) * decay
            predicted = self._rotate(at, (before + after) / 2, turns, fresh)
            squares = _MEMORY * columns[at + _SQUARES] + predicted * predicted
            products = _MEMORY * columns[at + _PRODUCTS] + predicted * surprise
            columns[at + _LAG], columns[at + _SQUARES] = after, squares
            columns[at + _PRODUCTS] = products
            gain = max(_LEAST_GAIN, min(products / (squares + 1e-12), _MOST_GAIN))
            self._misfits[candidate] = total - gain * (2 * products - gain * squares)
        yield
        self._judge(total)

    def _absorb(self, row: list[float], fresh: bool) -> list[tuple[float, float]]:
        """Rotate a row of nuisances into the triangle. Returns each cosine and sine."""
        triangle, turns = self._triangle, []
        for i in range(_NUISANCES):
            at = i * _NUISANCES
            # The first diagonal is a weak prior: in steady current the ohmic term repeats others.
            pivot = 0.002 if fresh else _ROOT_MEMORY * triangle[at + i]
            triangle[at + i] = length = sqrt(pivot * pivot + row[i] * row[i])
            cosine, sine = pivot / length, row[i] / length
            for j in range(i + 1, _NUISANCES):
                kept = 0.0 if fresh else _ROOT_MEMORY * triangle[at + j]
                triangle[at + j] = cosine * kept + sine * row[j]
                row[j] = cosine * row[j] - sine * kept
            turns.append((cosine, sine))
        return turns

    def _rotate(
        self, at: int, value: float, turns: list[tuple[float, float]], fresh: bool
    ) -> float:
        """The part of a column's new value that the nuisances cannot explain."""
        columns = self._columns
        if fresh:
            for i in range(at, at + _WIDTH):
                columns[i] = 0.0
        for cosine, sine in turns:
            kept = _ROOT_MEMORY * columns[at]
            columns[at] = cosine * kept + sine * value
            value = cosine * value - sine * kept
            at += 1
        return value

    def _judge(self, without_heat: float) -> None:
        misfits, best, least = self._misfits, 0, _UNFIT
        for candidate in range(CANDIDATES):
            if misfits[candidate] < least:
                best, least = candidate, misfits[candidate]
        rival = without_heat
        for candidate in range(CANDIDATES):
            if abs(candidate - best) >= _RIVAL and not self.barred[candidate]:
                rival = min(rival, misfits[candidate])
        self.start = best * SPACING
        if 0 < best < CANDIDATES - 1:
            below, above = misfits[best - 1] - least, misfits[best + 1] - least
            if 0 < below + above < _UNFIT / 2:
                self.start += SPACING * (below - above) / (below + above) / 2
        variance = max(least / max(self._weight - _NUISANCES - 1, 1), _LEAST_NOISE_K**2)
        at = best * _WIDTH
        gain = self._columns[at + _PRODUCTS] / (self._columns[at + _SQUARES] + 1e-12)
        likely = _LEAST_GAIN < gain < _MOST_GAIN and not self.barred[best]
        self.margin = (rival - least) / variance if likely else 0.0
