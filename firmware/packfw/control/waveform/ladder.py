"""The combinations of cells that a waveform climbs through, from none up to its peak.

A table of every combination has 2**N rows, and following it would take more windows than a cell
has. So each rung is one move from the last: add a cell, or exchange one for a higher one. Of the
moves that the swap rule would not undo, it is the one that stays nearest a rising target.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

LOAD_ONE = 16384  # a load of one siemens

_SHORTLIST = 4  # a move looks at this many of the fullest cells out, and of the emptiest in
_LEAST_GAIN_MV = 60  # an exchange for less is not worth its two windows


class Cells:
    """What a search knows of the pack. A cell with no charge takes no part."""

    def __init__(
        self, emf_mv: list[int], dmohm: list[int], charge: list[int], path_dmohm: int, load: int
    ) -> None:
        self.emf_mv = emf_mv
        self.dmohm = dmohm
        self.charge = charge
        self.path_dmohm = path_dmohm
        self.load = load

    def loaded_mv(self, emf_mv: int, dmohm: int) -> int:
        """The string's voltage under the load, from the sums over the cells that are in."""
        return emf_mv * 2048 // (2048 + self.load * (dmohm + self.path_dmohm) // 80000)


class Ladder:
    def __init__(self, cells: Cells, factor: int) -> None:
        """`factor` is F of the swap rule, in the unit of `cells.charge` per volt."""
        self.levels_mv = [0]
        self.moves: list[tuple[int, ...]] = []  # the cells that switch between a rung and the next
        self._cells = cells
        self._factor = factor

    def build(self, top_mv: int, exchanges: int) -> "Iterator[None]":
        """Climb past `top_mv`, or until every cell is in. No cell leaves over `exchanges` times."""
        self.levels_mv, self.moves = [0], []
        cells, levels_mv, moves = self._cells, self.levels_mv, self.moves
        emf_mv, dmohm, charge = cells.emf_mv, cells.dmohm, cells.charge
        # Both lists hold charge << 8 | cell, so that they sort with no key function.
        out = sorted(charge[i] << 8 | i for i in range(len(charge)) if charge[i])
        used: list[int] = []
        left = [exchanges] * len(charge)
        sum_mv = sum_dmohm = 0
        while out and levels_mv[-1] < top_mv:
            yield
            entry = self._pick(out, -1)
            out.remove(entry)
            _insert(used, entry, -1)
            cell = entry & 0xFF
            sum_mv, sum_dmohm = sum_mv + emf_mv[cell], sum_dmohm + dmohm[cell]
            levels_mv.append(max(cells.loaded_mv(sum_mv, sum_dmohm), levels_mv[-1] + 1))
            moves.append((cell,))
            if not (exchanges and out):
                continue
            entry = self._pick(out, 1)
            cell = entry & 0xFF
            leaver = self._leaver(used, entry, left)
            if leaver:
                other = leaver & 0xFF
                new_mv = sum_mv + emf_mv[cell] - emf_mv[other]
                new_dmohm = sum_dmohm + dmohm[cell] - dmohm[other]
                level_mv = cells.loaded_mv(new_mv, new_dmohm)
                if level_mv > levels_mv[-1]:
                    out.remove(entry)
                    used.remove(leaver)
                    _insert(out, leaver, 1)
                    _insert(used, entry, -1)
                    left[other] -= 1
                    sum_mv, sum_dmohm = new_mv, new_dmohm
                    levels_mv.append(level_mv)
                    moves.append((other, cell))

    def halfway_mv(self) -> list[int]:
        """Where each rung becomes nearer than the one under it."""
        levels_mv = self.levels_mv
        return [(levels_mv[i] + levels_mv[i + 1]) >> 1 for i in range(len(self.moves))]

    def _replaces(self, y: int, x: int) -> bool:
        """The swap rule: C_y - C_x > F |V_x - V_y|."""
        emf_mv = self._cells.emf_mv
        return ((y >> 8) - (x >> 8)) * 1000 > self._factor * abs(emf_mv[x & 255] - emf_mv[y & 255])

    def _pick(self, out: list[int], sign: int) -> int:
        """The highest (1) or lowest (-1) cell that no other that is out would replace."""
        emf_mv, best = self._cells.emf_mv, out[-1]
        for place in range(2, min(_SHORTLIST, len(out)) + 1):
            entry = out[-place]
            if sign * (emf_mv[entry & 0xFF] - emf_mv[best & 0xFF]) > 0:
                for fuller in range(1, place):
                    if self._replaces(out[-fuller], entry):
                        break
                else:
                    best = entry
        return best

    def _leaver(self, used: list[int], joiner: int, left: list[int]) -> int:
        """The lowest cell that can give way to `joiner` and would replace none left in, or 0."""
        emf_mv, best = self._cells.emf_mv, 0
        best_mv = emf_mv[joiner & 0xFF] - _LEAST_GAIN_MV
        for place in range(1, min(_SHORTLIST, len(used)) + 1):
            entry = used[-place]
            cell = entry & 0xFF
            if emf_mv[cell] < best_mv and left[cell] and not self._replaces(entry, joiner):
                for emptier in range(1, place):
                    if self._replaces(entry, used[-emptier]):
                        break
                else:
                    best, best_mv = entry, emf_mv[cell]
        return best


def _insert(entries: list[int], entry: int, sign: int) -> None:
    """Keep `entries` rising (1) or falling (-1). The place is nearly always by the end."""
    at = len(entries)
    while at and sign * (entries[at - 1] - entry) > 0:
        at -= 1
    entries.insert(at, entry)
