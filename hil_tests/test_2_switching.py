"""Each bridge and voltage sensor, behind the open output."""

from statistics import median

import pytest

from switchpack.hil import fitness
from switchpack.hil.checks import mean
from switchpack.hil.rig import LSB_V
from switchpack.link.explain import board_name

pytestmark = [pytest.mark.prerequisite, pytest.mark.usefixtures("sound")]

GAIN = 0.012  # between two INA219s, each within 0.5%
DIVIDER = 0.03  # of 1% resistors, between two INA219s


def test_each_module_reads_the_voltage_that_the_meter_does(rig, meter, check):
    if not meter.cells:
        pytest.skip("needs a meter on a cell")
    samples = rig.readings(4)
    with check.together():
        for n in meter.cells:
            volts = mean(cell.voltage_v for cell in rig.of_cell(samples, n)).value
            true_v = meter.cell_v(n)
            advice = "Run `switchpack calibrate`, or check that the board is on this cell."
            tolerance = GAIN * true_v + 2 * LSB_V
            check.near("voltage", volts, "V", true_v, tolerance, cell=n, advice=advice)


@pytest.mark.quick
def test_each_module_inserts_and_bypasses_its_cell(rig, check):
    fitness.switching(rig, check)


def test_the_modules_and_the_output_board_agree_on_voltage(rig, check):
    steps = fitness.steps_v(rig, check)
    ratios = [step_v / cell_v for step_v, cell_v in steps.values()]
    # Of two that differ, believe the one that the output board agrees with.
    usual = median([*ratios, 1.0] if len(ratios) % 2 == 0 else ratios)
    advice = "Check its divider." if len(steps) > 1 else f"Or {board_name(rig.cells[0])} is wrong."
    tolerance = 100 * (DIVIDER + rig.step_v / rig.file.limits.empty_v)
    name = "share of the modules' voltage"
    check.near(name, 100 * usual, "%", 100, tolerance, cell=0, advice=advice)
    advice = "Run `switchpack calibrate`. If its reading is right, a MOSFET is open."
    with check.together():
        for n, (step_v, cell_v) in steps.items():
            tolerance = GAIN * cell_v + 1.5 * rig.step_v
            check.near("voltage", cell_v, "V", step_v / usual, tolerance, cell=n, advice=advice)
