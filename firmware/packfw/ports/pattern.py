"""Turns a cell's windows into the words that the player program reads.

The ring is four padding words, the last of them zero, and then a pair of words for each
segment: buffer 1's and buffer 0's. Between periods the PIO's FIFO holds only padding, so a buffer
that is staged at any time before its commit is played whole.
"""

from packfw.control.plan import TICKS
from packfw.ports.programs import CYCLES_PER_US

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

RING_WORDS = 32
_PADDING = 4
_SEGMENTS = (RING_WORDS - _PADDING) // 2
_WORD = 1 << 29  # in every word but the last of the padding; then count << 1 | inserted

_SEGMENT_CYCLES = 11  # a segment's instructions, beyond its two counts
_TURNAROUND_CYCLES = 32  # from a period's last edge to the next one's first, beyond the dead count


class Pattern:
    def __init__(self, ring: "Any", period_us: int, dead_ns: int) -> None:
        """`ring` is RING_WORDS 32-bit words. Both buffers start bypassed."""
        self.dead_count = (dead_ns * CYCLES_PER_US + 999) // 1000 - 1
        self._ring = ring
        self._period_us = period_us
        self._period = period = period_us * CYCLES_PER_US
        self._shortest = self.dead_count + _SEGMENT_CYCLES + 1
        # The margin of 1/8192 covers two crystals that are 60 ppm out in opposite directions.
        self._latest = period - self.dead_count - _TURNAROUND_CYCLES - (period >> 13)
        for i in range(_PADDING):
            ring[i] = _WORD if i < _PADDING - 1 else 0
        self.stage(0, ())
        self.stage(1, ())

    def stage(self, buffer: int, windows: "Sequence[int]") -> None:
        edges = self._edges(windows)
        level = int(bool(edges) and edges[0] == 0)
        starts = edges if level else [0] + edges
        # Until the last word the player is deaf to SYNC, and so to noise on it.
        end = self._period - (self._period >> 3)
        extended = end >= starts[-1] + self._shortest
        if extended:
            starts.append(end)
        ring, shortest = self._ring, self._shortest
        at, spare = _PADDING + 1 - buffer, _SEGMENTS - len(starts)
        for i in range(len(starts) - 1):
            # Every word of the ring must be used, so spare ones split the long segments.
            length = starts[i + 1] - starts[i]
            while spare and length >= 2 * shortest:
                ring[at] = _WORD | 2 | level
                at, spare, length = at + 2, spare - 1, length - shortest
            ring[at] = _WORD | (length - shortest + 1) << 1 | level
            at += 2
            if not extended or i < len(starts) - 2:
                level ^= 1
        ring[at] = _WORD | level

    def _edges(self, windows: "Sequence[int]") -> list[int]:
        """Cycles at which the cell goes in and out, by turns.

        What is too short to play errs towards inserted: a string must never be all bypassed.
        """
        spans = []
        for i in range(0, len(windows), 2):
            start = windows[i] % TICKS
            end = start + windows[i + 1]
            spans.append((start, min(end, TICKS)))
            if end > TICKS:
                spans.append((0, end - TICKS))
        spans.sort()
        edges: list[int] = []
        for first_tick, last_tick in spans:
            start, end = self._cycle(first_tick), self._cycle(last_tick)
            if end == start:
                continue
            end = max(end, start + self._shortest)
            if end > self._latest:
                end = self._period
            if edges and start < edges[-1] + self._shortest:
                edges[-1] = max(edges[-1], end)
            else:
                edges += (start, end)
        if edges and edges[-1] == self._period:
            edges.pop()
        return edges

    def _cycle(self, tick: int) -> int:
        """The nearest cycle that can have an edge. Neighbouring cells round alike."""
        cycle = tick * self._period_us // (TICKS // CYCLES_PER_US)
        if cycle < self._shortest:
            return self._shortest if 2 * cycle >= self._shortest else 0
        if cycle > self._latest:
            return self._period if 2 * cycle > self._latest + self._period else self._latest
        return cycle
