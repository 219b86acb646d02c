"""Trips and recovery. The first tests are safe on real cells; the rest inject faults."""

import pytest

from switchpack import InputError, PackError
from switchpack.config.layouts import boards
from switchpack.link.explain import board_name


def expect_open(rig, check, name, seconds):
    """The output opens within `seconds` and three cycles. Returns the sample that shows it."""
    samples = rig.watch(
        seconds + 10 * rig.pack.cycle_s,
        lambda sample: sample.state in ("stopped", "fault") and sample.output.state == "open",
    )
    taken_s = samples[-1].uptime_s - samples[0].uptime_s
    most_s = seconds + 3 * (rig.pack.cycle_s + rig.pack.period_s)
    check.that(samples[-1].output.state == "open", f"The output stayed closed after {name}.")
    check.within(f"time to open after {name}", taken_s, "s", high=most_s)
    return samples[-1]


@pytest.mark.quick
def test_the_pack_stops_when_its_host_lets_go(rig, pack, check):
    pack.start()
    rig.let_go()
    sample = expect_open(rig, check, "the host let go", max(3, 4 * pack.cycle_s) + 0.3)
    check.that(sample.reason == "host_lost", f"It stopped for another reason: {sample.reason}.")
    pack.start()


def test_the_pack_stops_when_no_cell_is_left(rig, pack, check):
    pack.start()
    rig.exclude(rig.cells)
    expect_open(rig, check, "the last cell left", 0.3)
    with pytest.raises(PackError, match="Too few cells"):
        pack.start()
    rig.exclude()
    pack.start()


def test_a_voltage_above_the_pack_file_s_is_refused(rig, pack):
    with pytest.raises(InputError):
        pack.set_output(rig.window_v[0], rig.ceiling_v + 1)
    sample = pack.status()
    assert (sample.min_v, sample.max_v) == rig.window_v


@pytest.mark.parametrize(
    ("defect", "fault"),
    [("hot_cell", "hot"), ("thermistor_open", "thermistor"), ("sensor_silent", "sensor")],
)
def test_a_failing_cell_is_bypassed_and_returns(rig, faults, pack, load, check, defect, fault):
    rig.need_spare()
    pack.start()
    load.set_current(rig.load_a)
    cells = rig.running(1)[-1].cells
    n = max(rig.cells, key=lambda n: cells[n - 1].duty)
    faults.inject(defect, n)
    cell = rig.until(lambda sample: fault in sample.cells[n - 1].faults).cells[n - 1]
    check.that(fault in cell.faults, f"{board_name(n)} did not trip on {defect}.")
    check.that(cell.state == "bypassed", f"{board_name(n)} is {cell.state}, not bypassed.")
    rig.check_output(check, f"output without cell {n}", rig.running())
    faults.mend()
    cell = rig.until(lambda sample: sample.cells[n - 1].duty).cells[n - 1]
    check.that(cell.duty and not cell.faults, f"{board_name(n)} did not return to work.")


@pytest.mark.parametrize(("defect", "seconds"), [("short_circuit", 0.3), ("sync_lost", 0.5)])
def test_a_trip_opens_the_output_until_it_is_cleared(rig, faults, pack, check, defect, seconds):
    rig.need_charge()
    pack.start()
    before = pack.history()
    faults.inject(defect)
    sample = expect_open(rig, check, defect, seconds)
    check.that(sample.state == "fault", f"The pack is {sample.state}, not latched in a fault.")
    check.that(pack.history() != before, "The controller kept no record of the fault.")
    faults.mend()
    with pytest.raises(PackError, match="in a fault"):
        pack.start()
    rig.settle()
    pack.clear()
    pack.start()
    rig.check_output(check, "output once cleared", rig.running())


def test_the_pack_does_not_start_with_a_module_unplugged(rig, faults, pack):
    # A group's cable serves all of its cells, and the first of them is named.
    n = next(place.cells[0] for place in boards(rig.file) if rig.cells[-1] in place.cells)
    faults.inject("bus_cable", n)
    with pytest.raises(PackError, match=rf"Module {n} .* did not answer"):
        pack.start()
    faults.mend()
    pack.start()
