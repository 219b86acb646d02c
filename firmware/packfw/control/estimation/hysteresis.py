"""Where a cell is between its discharge branch, -1, and its charge branch, +1."""

_HABIT = 0.0003  # net charge that shows which way the cell was probably going before the start


class Hysteresis:
    """At a start it could be anywhere. Both extremes are followed, until they meet at a branch.

    `likely` is the best guess, and `doubt` half the distance between the extremes.
    """

    def __init__(self, span: float) -> None:
        self.likely, self.doubt = 0.0, 1.0
        self._per_soc = 2 / span
        self._lowest, self._highest, self._net = -1.0, 1.0, 0.0

    def move(self, used: float) -> None:
        """Take out this fraction of the capacity."""
        step = used * self._per_soc
        lowest = self._lowest - step
        self._lowest = lowest = -1.0 if lowest < -1.0 else 1.0 if lowest > 1.0 else lowest
        if not self.doubt:
            self.likely = lowest
            return
        highest = self._highest - step
        self._highest = -1.0 if highest < -1.0 else 1.0 if highest > 1.0 else highest
        self._net += used
        self.doubt = (self._highest - lowest) / 2
        self.likely = lowest + self.doubt * (1.0 - self._net / (abs(self._net) + _HABIT))
