"""Who is on the bus, and whether each is well. Nothing switches."""

import pytest

from switchpack.hil import fitness
from switchpack.link.explain import board_name

pytestmark = [pytest.mark.prerequisite, pytest.mark.quick]


def test_every_board_answers_without_a_fault(rig, check):
    fitness.boards(rig, check)


def test_each_module_is_where_the_bench_file_puts_it(rig, check):
    expected, found = rig.bench.serials, rig.pack.serials()[1:]
    if not expected:
        pytest.skip("needs the modules' serial numbers: add serials to the bench file")
    with check.together():
        for n, (wanted, serial) in enumerate(zip(expected, found, strict=True), start=1):
            check.that(
                serial.lower() == wanted.lower(),
                f"{board_name(n)} is board {serial or 'unknown'}, but {wanted} is wired in that "
                "place. Flash each board as the cell that it is on.",
            )


def test_the_cells_rest_inside_their_limits(rig, check):
    fitness.at_rest(rig, check)


def test_the_thermistors_agree(rig, check):
    fitness.temperatures(rig, check)
