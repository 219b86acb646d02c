"""Keeps the schedule from acting on differences between cells that are only guesses.

On a flat curve a few millivolts of sensor error are a fifth of the capacity. Like cells then get
unlike estimates, and a schedule that believed them would drive the cells apart by as much.
"""

from packfw.wire.frames import CAPACITY, CHARGE, SIGMA

TYPE_CHECKING = False
if TYPE_CHECKING:
    from packfw.interfaces import Status

_SURE = 8  # SIGMA counts in 0.2%. An estimate this good is taken at its word.
_SIGMAS = 2


def discount(cells: "list[tuple[int, Status]]", bias_mah: list[int]) -> None:
    """Bias each cell toward the mean charge, as far as its own doubt reaches."""
    mean = sum(count(status) for _, status in cells) // len(cells)
    for i, status in cells:
        reach = max(0, status[SIGMA] - _SURE) * 2 * _SIGMAS
        bias_mah[i] = max(-reach, min(mean - count(status), reach)) * status[CAPACITY] // 1000


def count(status: "Status") -> int:
    """A module's own estimate, in thousandths of its capacity."""
    return status[CHARGE] * 1000 // (status[CAPACITY] or 1)
