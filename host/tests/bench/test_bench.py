"""The mock bench, behind real PyVISA and Adafruit's driver."""

import sys
from math import nan

import pytest

from packs import connect
from switchpack import InputError, Pack
from switchpack.bench import InstrumentError, open_bench


@pytest.fixture
def rig():
    world, pack = connect()
    with pack, open_bench(pack) as bench:
        yield world, pack, bench


def switched_on(world):
    instruments = world.services.instruments
    return [name for name in ("load", "supply") if getattr(instruments, name).on]


def test_the_load_draws_and_every_meter_agrees_with_the_truth(rig):
    world, pack, bench = rig
    assert bench.serials == pack.serials()[1:] and bench.meter.cells == (1, 2, 3, 4, 5, 6)
    bench.load.set_current(2.0)
    pack.start()
    pack.wait(3)
    assert world.circuit.current_a == 2.0
    truth = (world.circuit.terminal_v, 2.0)
    assert bench.load.measure() == pytest.approx(truth, abs=0.001)
    assert (bench.meter.terminal_v(), bench.meter.terminal_a()) == pytest.approx(truth, abs=0.005)
    for cell, stage in enumerate(world.circuit.stages, start=1):
        assert bench.meter.cell_a(cell) == pytest.approx(2 * stage.duty, abs=0.01)
        assert bench.meter.cell_v(cell) == pytest.approx(stage.mean_v(0, 1e6), abs=0.003)
    bench.load.set_power(12)
    pack.wait(2)
    assert world.circuit.current_a * world.circuit.terminal_v == pytest.approx(12)


def test_load_and_supply_are_never_on_together(rig, monkeypatch):
    world, pack, bench = rig
    services, seen = world.services.by_name, []
    scpi = services["scpi"]
    monkeypatch.setitem(services, "scpi", lambda r: (scpi(r), seen.append(switched_on(world)))[0])
    bench.load.set_current(1)
    bench.supply.set(14.4, 1)
    pack.start(charge=True)
    pack.wait(2)
    assert world.circuit.current_a == -1 and bench.supply.measure()[1] == 1
    bench.load.set_power(5)
    assert {tuple(names) for names in seen} == {(), ("load",), ("supply",)}


@pytest.mark.parametrize(
    ("order", "cause"),
    [
        (lambda bench: bench.load.set_current(10.1), "max_discharge_a"),
        (lambda bench: bench.load.set_current(nan), "0 or more"),
        (lambda bench: bench.load.set_current(-1), "0 or more"),
        (lambda bench: bench.load.set_power(101), "at 10 V .* max_discharge_a"),
        (lambda bench: bench.load.set_power(300), "max_w"),
        (lambda bench: bench.supply.set(26, 1), "max_v"),
        (lambda bench: bench.supply.set(12, 2), "max_charge_a"),
    ],
)
def test_a_setting_past_a_limit_is_never_sent(rig, order, cause):
    world, _, bench = rig
    with pytest.raises(InputError, match=cause):
        order(bench)
    instruments = world.services.instruments
    assert not any([*instruments.load.levels.values(), *instruments.supply.levels.values()])
    assert not switched_on(world)


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_all_is_off_on_opening_and_on_any_exit_and_the_packs_own_load_returns(error):
    world, pack = connect()
    own = world.circuit.load
    world.services.instruments.supply.on = True
    with pytest.raises(error), open_bench(pack) as bench:
        assert not switched_on(world)
        pack.start()
        pack.wait(2)
        assert world.circuit.current_a == 0
        bench.load.set_current(1.5)
        raise error
    assert not switched_on(world) and world.circuit.load is own


def test_a_supply_that_stays_on_is_reported_and_the_load_still_goes_off(monkeypatch):
    world, pack = connect()
    supply = world.services.instruments.supply
    with pytest.raises(InstrumentError, match=r"supply .* by hand"), open_bench(pack) as bench:
        bench.load.set_current(1)
        supply.on = True
        monkeypatch.setattr(supply, "_obey", lambda *_: None)
    assert switched_on(world) == ["supply"]


def test_ctrl_c_in_the_middle_of_switching_off_still_switches_off(monkeypatch):
    world, pack = connect()
    bench = open_bench(pack)
    bench.supply.set(12, 1)
    scpi = world.services.by_name["scpi"]

    def interrupted(request):
        world.services.by_name["scpi"] = scpi
        raise KeyboardInterrupt

    world.services.by_name["scpi"] = interrupted
    with pytest.raises(KeyboardInterrupt):
        bench.close()
    assert not switched_on(world)


def test_an_instruments_refusal_is_quoted_and_leaves_it_off(rig, monkeypatch):
    world, _, bench = rig
    monkeypatch.setattr(world.services.instruments.load, "RATINGS", {"CURR": 4.0})
    bench.load.set_current(1)
    with pytest.raises(InstrumentError, match=r"refused ':SOUR:CURR:LEV:IMM 5.000': -222"):
        bench.load.set_current(5)
    assert not switched_on(world)


def test_a_silent_or_overdriven_meter_gives_no_reading(rig):
    world, pack, bench = rig
    terminals, _, second = (bus.devices[0x40] for bus in world.services.instruments.meters[:3])
    second.silent = True
    with pytest.raises(InstrumentError, match=r"cell 2 .* did not answer"):
        bench.meter.cell_v(2)
    terminals.bus_gain, terminals.offset_v = 3.0, 0.4
    bench.supply.set(24, 0.1)
    pack.wait(1)
    with pytest.raises(InstrumentError, match="26 V"):
        bench.meter.terminal_v()
    with pytest.raises(InstrumentError, match="range of 64 A"):
        bench.meter.terminal_a()


def test_a_short_outlasts_opening_the_bench_and_the_load_works_once_it_is_mended():
    world, pack = connect()
    pack.inject("short_circuit")
    short = world.circuit.load
    with open_bench(pack) as bench:
        assert world.circuit.load is short
        pack.mend()
        bench.load.set_current(0.5)
        pack.start()
        pack.wait(2)
        assert world.circuit.current_a == 0.5


def test_a_load_stuck_in_a_program_of_its_own_is_refused():
    world, pack = connect()
    world.services.instruments.load.program = "LIST"
    with pytest.raises(InstrumentError, match="stays in its LIST mode"):
        open_bench(pack)


def test_a_missing_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "adafruit_ina219", None)
    with pytest.raises(InputError, match='"bench" extra'):
        open_bench(connect()[1])


def test_the_bench_of_a_mock_in_another_process(serve):
    with Pack.connect(serve()[1]["url"]) as pack, open_bench(pack) as bench:
        bench.load.set_current(1.5)
        pack.start()
        pack.wait(0.5)
        assert bench.load.measure()[1] == 1.5
        assert bench.meter.terminal_a() == pytest.approx(1.5, abs=0.005)
