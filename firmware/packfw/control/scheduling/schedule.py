"""Duty and time shift for each cell, in whole ticks of the switching period.

Integers throughout, so the duties add up exactly and nothing is allocated. With 1000 ticks,
100 cells and weights up to MAX_WEIGHT, every product fits a MicroPython small integer.
"""

MAX_WEIGHT = 8191


# @micropython.native
def share(weights: list[int], total: int, ticks: int, duty: list[int]) -> None:
    """Split `total` ticks among cells in proportion to weight, at most `ticks` each.

    Weight 0 marks an inactive cell. The duties sum to `total` if the active cells can hold it.
    """
    cells = len(weights)
    weight_left = sum(weights)
    for i in range(cells):
        duty[i] = 0
    saturating = max(weights) * total >= ticks * weight_left
    while saturating:
        saturating = False
        for i in range(cells):
            weight = weights[i]
            if weight and not duty[i] and weight * total >= ticks * weight_left:
                duty[i] = ticks
                total -= ticks
                weight_left -= weight
                saturating = True
    # Each cell's rounding error is carried to the next, so none is lost.
    carry = weight_left >> 1
    for i in range(cells):
        weight = weights[i]
        if weight and not duty[i]:
            carry += weight * total
            duty[i] = carry // weight_left
            carry %= weight_left


# @micropython.native
def chain(duty: list[int], ticks: int, shift: list[int]) -> None:
    """Lay the windows end to end, wrapping, so the count of inserted cells never varies."""
    start = 0
    for i in range(len(duty)):
        shift[i] = start
        start = (start + duty[i]) % ticks


# @micropython.native
def spread(duty: list[int], ticks: int, shift: list[int]) -> None:
    """Start the windows at even steps. Only the mean count is then right."""
    cells = len(duty)
    for i in range(cells):
        shift[i] = i * ticks // cells


# @micropython.native
def covers(duty: list[int], ticks: int, shift: list[int]) -> bool:
    """Whether some cell is inserted at every tick. Shifts must be in rising order."""
    cells = len(duty)
    reach = 0
    for i in range(cells):
        reach = max(reach, shift[i] + duty[i] - ticks)
    for i in range(cells):
        if shift[i] <= reach:
            reach = max(reach, shift[i] + duty[i])
    return reach >= ticks
