"""The `sync_lost` row of the fault table, on each side of its time, on the PIO's own program."""

import pytest

from packfw.ports import programs
from pio_bench import Generator, Module, Output, run

PERIOD_US = 100
PERIOD = PERIOD_US * programs.CYCLES_PER_US


@pytest.mark.parametrize(
    ("make", "periods"),
    [(Output, 1.5), (lambda period_us: Module(period_us, (0, 1000)), 2.5)],
    ids=["output", "module"],
)
def test_a_board_goes_on_for_its_time_without_a_pulse_and_no_longer(make, periods):
    generator, board = Generator(PERIOD_US), make(PERIOD_US)
    since_pulse = PERIOD * 3 // 2 - run(generator, [board], PERIOD * 3 // 2)[-1]
    run(generator, [board], round((periods - 0.1) * PERIOD) - since_pulse, lambda _: 0)
    assert board.changes[-1][1:] == (1, 0)
    run(generator, [board], round(0.2 * PERIOD), lambda _: 0)
    assert board.changes[-1][1:] == (0, 0)
