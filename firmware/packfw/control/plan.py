"""The plan: when in each switching period each cell is inserted."""

TICKS = 1000  # in a period


class Plan:
    """A string has one. Its strategy fills it in, and nothing else chooses its values."""

    def __init__(self, cells: int) -> None:
        self.shift = [0] * cells  # the tick at which each cell is inserted
        self.duty = [0] * cells  # and for how many
        # A waveform gives each cell several shift, duty pairs. Then `duty` is their sum.
        self.windows: list[tuple[int, ...]] | None = None
        self.total_ticks = 0  # the sum of the duties, which is 0 until there is a plan
        self.cell_mv = 0  # the loaded voltage of the mean inserted cell
        self.short = False  # it misses its goal
        self._kept = (self.shift[:], self.duty[:], 0)

    def keep(self) -> None:
        """Note a plan that has been committed."""
        self._kept = (self.shift[:], self.duty[:], self.total_ticks)

    def revert(self) -> None:
        """Go back to the single windows that were last committed."""
        self.shift[:], self.duty[:], self.total_ticks = self._kept

    def clear(self) -> None:
        self.windows, self.total_ticks = None, 0
        for i in range(len(self.duty)):
            self.duty[i] = 0
        self.keep()
