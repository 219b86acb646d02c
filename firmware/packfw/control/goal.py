"""The goal: what a string is to achieve. The user, a charger or a bank hands it over.

Whoever steers from cycle to cycle keeps one goal and changes its values, to allocate nothing.
"""

from packfw.wire.telemetry import DC


class Goal:
    mode = DC
    min_mv = max_mv = 0  # as samples report it
    form = 0  # how the output is to close: see frames.CHOPPED
    steered = False  # a charger or a bank sets it anew in each cycle, so no cell is rested
    floor_ma = 0  # if steered: cells whose current limit is under this sit out


class Window(Goal):
    """A whole number of cells, whose voltage stays between two bounds."""

    def __init__(self, min_mv: int, max_mv: int) -> None:
        self.min_mv, self.max_mv = min_mv, max_mv


class Voltage(Goal):
    """A mean voltage at the terminals, whatever the load. It needs a filter."""

    def __init__(self, mv: int) -> None:
        self.min_mv = self.max_mv = mv


class Emf(Goal):
    """A mean voltage at no current. Against a source or another string, that sets the current."""

    steered = True

    def __init__(self) -> None:
        self.mv = 0


class AllCells(Goal):
    """Every cell that may work, within two counts. A supply or the load sets the current."""

    steered = True

    def __init__(self, least: int, most: int) -> None:
        self.least, self.most = least, most


class Probe(Goal):
    """Just these cells, counted from 1, behind the open output."""

    def __init__(self, cells: list[int]) -> None:
        self.cells = cells


def between(min_mv: int, max_mv: int) -> Goal:
    return Voltage(min_mv) if min_mv == max_mv else Window(min_mv, max_mv)
