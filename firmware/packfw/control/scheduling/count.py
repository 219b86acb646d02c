"""How many cells to insert so that the output stays in a voltage window."""


class Spread:
    """The loaded voltages of the active cells, as far as choosing a count needs them."""

    def __init__(self) -> None:
        self.cells = 0
        self.total_mv = 0
        self.lowest_mv = 0
        self.highest_mv = 0
        self.offset_mv = 0  # what the string adds to the sum of its inserted cells

    def set_offset(self, mv: int) -> None:
        self.offset_mv = mv

    def low(self, count: int) -> int:
        """No `count` of the cells give less than this."""
        rest = (self.cells - count) * self.highest_mv
        return max(count * self.lowest_mv, self.total_mv - rest) + self.offset_mv

    def high(self, count: int) -> int:
        """No `count` of the cells give more than this."""
        rest = (self.cells - count) * self.lowest_mv
        return min(count * self.highest_mv, self.total_mv - rest) + self.offset_mv

    def slack(self, count: int, min_mv: int, max_mv: int) -> int:
        """Distance from the worst combination to the window's edge; negative outside it."""
        return min(self.low(count) - min_mv, max_mv - self.high(count))


def guard_mv(min_mv: int, max_mv: int) -> int:
    """The least slack that allows for sensor error and one more cycle of drift."""
    return min(min_mv // 100, (max_mv - min_mv) // 16)


def window_count(count: int, spread: Spread, min_mv: int, max_mv: int) -> int:
    """Keep `count` (0 for none yet) while it suits the window; else the count that suits best."""
    width = max_mv - min_mv
    usable = 0 < count <= spread.cells
    held = spread.slack(count, min_mv, max_mv) if usable else 0
    if usable and held >= width // 8:
        return count
    middle = (min_mv + max_mv) // 2 - spread.offset_mv
    best = max(1, min(middle * spread.cells // spread.total_mv, spread.cells))
    slack = spread.slack(best, min_mv, max_mv)
    if best < spread.cells and spread.slack(best + 1, min_mv, max_mv) > slack:
        best += 1
        slack = spread.slack(best, min_mv, max_mv)
    # Hysteresis, waived when it is all that keeps the output out of a window it could be in.
    if usable and slack <= held + width // 16:
        guard = guard_mv(min_mv, max_mv)
        if held >= guard or slack < guard:
            return count
    return best
