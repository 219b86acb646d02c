"""The shape of one period of the string's voltage: half a cycle, before the bridge unfolds it."""

from math import pi, sin, sqrt

from packfw.control.plan import TICKS
from packfw.wire.frames import MAX_WINDOWS

FULL = 2000  # a shape's highest point; times 500 V in mV, it is still a small integer
MAX_POINTS = 101
LEAST_MEAN = FULL // 8  # narrower pulses could fall between the samples that protect the pack


class Shape:
    """Straight lines between evenly spaced points, the first and last at the period's ends."""

    def __init__(self, points: list[int] | None = None) -> None:
        """By default, half a sine. Raises ValueError for points that cannot be played."""
        self.is_sine = points is None
        if points is None:
            last = MAX_POINTS - 1
            points = [int(FULL * sin(pi * min(i, last - i) / last) + 0.5) for i in range(last + 1)]
        if not isinstance(points, list) or not 2 <= len(points) <= MAX_POINTS:
            raise ValueError("points")
        if not all(isinstance(point, int) and point >= 0 for point in points):
            raise ValueError("points")
        self.peaks = count_peaks(points)
        if max(points) != FULL or self.peaks > MAX_WINDOWS:
            raise ValueError("points")
        steps = len(points) - 1
        self.points = points
        self.ticks = [(i * TICKS + steps // 2) // steps for i in range(steps + 1)]
        total = squares = 0
        for i in range(steps):
            a, b, ticks = points[i], points[i + 1], self.ticks[i + 1] - self.ticks[i]
            total += (a + b) * ticks
            squares += (a * a + a * b + b * b) // 300 * ticks
        self.mean = (total + TICKS) // (2 * TICKS)
        self.rms = int(sqrt(squares * 100 / TICKS) + 0.5)

    def peak_mv(self, rms_mv: int) -> int:
        return rms_mv * FULL // self.rms

    def at(self, tick: int, peak_mv: int) -> int:
        points, ticks = self.points, self.ticks
        i = min(tick * (len(points) - 1) // TICKS, len(points) - 2)
        a, b = points[i] * peak_mv // FULL, points[i + 1] * peak_mv // FULL
        return a + (b - a) * (tick - ticks[i]) // (ticks[i + 1] - ticks[i])


def count_peaks(points: list[int]) -> int:
    """Each peak can cost a cell one window."""
    peaks = last = 0
    rising = False
    for point in points + [0]:
        if point != last:
            peaks += rising and point < last
            rising, last = point > last, point
    return peaks
