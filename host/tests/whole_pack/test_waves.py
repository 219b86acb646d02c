import json
from math import pi, sqrt

import numpy as np
import pytest

from packfw.control.current import DISCHARGE
from packs import connect, make_pack, pack_text, run, running
from switchpack import InputError, PackError, load_example, simulate
from switchpack.analysis import waves
from switchpack.config.tables.wave import WaveTable
from switchpack.mock.loads import Supply
from switchpack.mock.wave_plan import plan_wave

AC = {"mode": "ac", "rms_v": 12.0, "frequency_hz": 50}
EIGHT = (2.52, 2.63, 1.82, 2.57, 2.33, 2.59, 2.01, 2.55)


def ac_pack(output=None, capacities=EIGHT, **tables):
    return make_pack(capacities, output=AC | (output or {}), **tables)


def ac_running(output=None, **tables):
    return running(EIGHT, output=AC | (output or {}), **tables)


def true_rms(world):
    return waves.rms(world.circuit.wave.load_v)


def test_distortion_of_a_square_wave():
    expected = sqrt(sum(1 / n**2 for n in range(3, 50, 2)))
    assert waves.distortion(waves.unfold(np.ones(1000), True)) == pytest.approx(expected, rel=1e-3)


def test_the_steady_state_is_where_stepping_in_time_settles():
    count = np.round(4.3 * np.sin(pi * (np.arange(1000) + 0.5) / 1000))
    emf_v, ohm = 3.7 * count, 0.1 + 0.2 * count
    table = WaveTable(filter_h=0.002, filter_f=2e-5, filter_damping_ohm=5.0, transformer_ratio=2.0)
    state = waves.Network(table, 50).solve(emf_v, ohm, True, 30.0, 0.05)
    coil_a = capacitor_v = load_a = 0.0
    seen = []
    for step in range(4 * 8000):
        tick, sign = step // 4 % 1000, -1 if step // 4000 % 2 else 1
        volts = capacitor_v + 5.0 * (coil_a - 2 * load_a)
        coil_a += (sign * emf_v[tick] - ohm[tick] * coil_a - volts) / 0.002 * 2.5e-6
        load_a += (2 * volts - 30.0 * load_a) / 0.05 * 2.5e-6
        capacitor_v += (coil_a - 2 * load_a) / 2e-5 * 2.5e-6
        seen.append((2 * volts, sign * coil_a))
    load_v, string_a = np.array(seen[-8000:][2::4]).T
    assert np.abs(state.load_v - load_v).max() < 0.15
    assert np.abs(state.string_a - string_a[:1000]).max() < 0.02


def test_plan_wave_gives_windows_that_rebuild_the_sine_a_picture_and_gate_signals(tmp_path):
    socs = [0.35 + i * 7 % 16 / 25 for i in range(16)]
    (tmp_path / "p.toml").write_text(pack_text(EIGHT * 2, socs, output=AC | {"rms_v": 36}))
    options = ("--json", "--vcd", "g.vcd", "--plot", "w.png")
    plan = json.loads(run("plan", "wave", "p.toml", *options, cwd=tmp_path).stdout)
    at = (np.arange(5000) + 0.5) / 5000
    half = sum(
        volts * ((at - shift) % 1 < duty)
        for volts, windows in zip(plan["cell_v"], plan["windows"], strict=True)
        for shift, duty in windows
    )
    assert waves.rms(half) == pytest.approx(36, rel=0.005)
    assert waves.distortion(waves.unfold(half, True)) == pytest.approx(plan["distortion"], rel=0.01)
    assert plan["distortion"] < 0.02
    assert (tmp_path / "w.png").stat().st_size > 10_000

    head, body = (tmp_path / "g.vcd").read_text().split("$enddefinitions $end\n")
    codes = {line.split()[4]: line.split()[3] for line in head.splitlines() if "$var" in line}
    pairs = [
        ("bridge_positive", "bridge_negative"),
        *((f"cell{n}_high", f"cell{n}_low") for n in range(1, 17)),
    ]
    levels, on_ns, last_ns = {}, dict.fromkeys(codes.values(), 0), 0
    for block in body.split("#")[1:]:
        time, *changes = block.splitlines()
        for code, level in levels.items():
            on_ns[code] += level * (int(time) - last_ns)
        last_ns = int(time)
        levels |= {change[1:]: int(change[0]) for change in changes if change[0] != "r"}
        assert not any(levels[codes[a]] and levels[codes[b]] for a, b in pairs)
    assert on_ns[codes["bridge_negative"]] == 10_000_000 - 1000
    for n, windows in enumerate(plan["windows"], start=1):
        assert on_ns[codes[f"cell{n}_high"]] == round(sum(2e7 * d - 800 for _, d in windows))


def test_pwm_and_the_filter_leave_under_half_a_percent():
    assert plan_wave(load_example("ac")).load_distortion < 0.005
    assert simulate(load_example("ac"), hours=0.02).max_distortion < 0.005


@pytest.mark.parametrize(
    ("output", "tables", "message"),
    [
        ({"min_v": 10.0}, {}, "min_v"),
        ({"rms_v": 30.0}, {}, "8 full cells give"),
        ({"rms_v": 2.0}, {}, "less than one cell"),
        ({"limit_v": 15.0}, {}, "above limit_v"),
        ({"frequency_hz": 5}, {}, "frequency_hz"),
        ({"mode": "table"}, {}, "wave.table: missing"),
        ({"mode": "table"}, {"wave": {"table": [0, 1, 0, -1]}}, "positive half cycle"),
        ({"mode": "table"}, {"wave": {"table": [0, 1] * 7}}, "7 peaks"),
        ({"mode": "table"}, {"wave": {"table": [0] * 20 + [1, 0]}}, "narrow"),
        ({"mode": "rectified"}, {"wave": {"transformer_ratio": 2.0}}, "saturate"),
        ({}, {"wave": {"filter_h": 0.001}}, "filter_f"),
        ({}, {"switch_hz": 1000.0}, "Remove switch_hz"),
        ({}, {"charge": {}}, "does not work with waveforms"),
        ({}, {"mock": {"load_a": -1.0}}, "charger"),
        ({}, {"mock": {"load_h": 0.1}}, "load_ohm"),
    ],
)
def test_a_pack_file_that_cannot_work_says_why(output, tables, message):
    with pytest.raises(InputError, match=message):
        ac_pack(output, **tables)


def test_second_life_cells_give_nine_tenths_with_the_amplitude_held():
    result = simulate(ac_pack(soc=0.35, control_hz=0.2, mock={"load_ohm": 12.0}))
    assert result.stop_reason == "empty" and result.delivered_fraction >= 0.9
    assert 12 * 0.98 <= result.min_output_v <= result.max_output_v <= 12 * 1.02


@pytest.mark.parametrize(
    ("mock", "watts"),
    [
        ({"load_a": 1.5}, 18),
        ({"load_w": 10.0}, 10),
        ({"load_ohm": 16.0}, 9),
        ({"load_ohm": 8.0, "load_h": 6 / (100 * pi)}, 11.5),
    ],
)
def test_each_load_takes_its_power(mock, watts):
    result = simulate(ac_pack(mock=mock), hours=0.01)
    assert result.energy_wh * 3600 / result.duration_s == pytest.approx(watts, rel=0.03)


def test_unknown_resistance_is_trimmed_out():
    cells = [{"capacity_ah": 2.5, "mock": {"resistance_scale": 3.0, "soc": 0.8}}] * 8
    world, _ = ac_running(cell=cells, mock={"load_ohm": 12.0})
    world.run(60)
    assert true_rms(world) == pytest.approx(12, rel=0.01)


def test_the_mode_changes_while_running():
    world, pack = ac_running(mock={"load_ohm": 20.0})
    assert world.circuit.wave.load_v.min() < -14
    opened = []
    world.after_step = lambda cycled: opened.append(not world.circuit.closed)
    ramp = [i / 100 for i in range(101)]
    assert pack.set_wave("table", 8, table=ramp).mode == "table"
    pack.wait(3)
    volts = world.circuit.wave.load_v
    assert volts.min() >= 0 and volts[:300].max() < 5 < 11 < volts[950:1000].min()
    assert true_rms(world) == pytest.approx(8, rel=0.02) and not any(opened)
    sample = pack.set_dc(10, 14.5)
    assert (sample.mode, sample.state) == ("dc", "running") and any(opened)
    assert min(world.circuit.extremes_v()) > 10 and world.circuit.wave is None
    pack.set_wave("ac", 10)
    pack.wait(3)
    assert true_rms(world) == pytest.approx(10, rel=0.02)


def test_what_the_pack_file_does_not_allow_is_refused():
    _, pack = connect(EIGHT, output=AC | {"rms_v": 120.0}, wave={"transformer_ratio": 10.0})
    for attempt, message in [
        (lambda: pack.set_wave("rectified", 100), "transformer"),
        (lambda: pack.set_dc(10, 14), "transformer"),
        (lambda: pack.set_wave("ac", 130), "limit_v"),
        (lambda: pack.set_wave("table", 100), "no table"),
        (lambda: pack.set_output(10, 14), "waveform"),
        (lambda: pack.start(charge=True), "waveform"),
        (lambda: connect()[1].set_wave("ac", 8), "frequency_hz"),
    ]:
        with pytest.raises(InputError, match=message):
            attempt()


def test_a_source_on_the_terminals_is_never_switched_onto_a_waveform():
    dc = {"min_v": 10.0, "max_v": 14.5, "frequency_hz": 50}
    world, pack = running(EIGHT, output=dc, mock={"source_v": 9.0, "source_a": 1.0})
    lowest = []
    world.after_step = lambda _: (
        world.circuit.closed and lowest.append(world.circuit.extremes_v()[0])
    )
    pack.wait(2)
    with pytest.raises(PackError, match="terminals are live"):
        pack.set_wave("ac", 9)
    assert min(lowest) > 10 and not world.circuit.closed


def test_terminals_that_come_up_just_as_it_closes_only_delay_the_start(monkeypatch):
    world, pack = connect(EIGHT, output={"mode": "ac", "rms_v": 9.0, "frequency_hz": 50})
    world.run(3)
    load, output = world.circuit.load, world.output.role
    obey = output.obey

    def with_a_source_first(*frame):
        monkeypatch.undo()
        world.circuit.load = Supply(9.0, 1.0)
        output._terminal.latest_mv = 3000
        return obey(*frame)

    monkeypatch.setattr(output, "obey", with_a_source_first)
    world.controller.role.pack.start(DISCHARGE, 0)
    while world.circuit.load is load:
        world.step()
    world.run(2)
    assert not world.circuit.closed
    world.circuit.load = load
    pack.wait(5)
    assert pack.status().state == "running" and not pack.history()


@pytest.mark.parametrize(("mode", "reason"), [("ac", "tripped"), ("rectified", "terminals_live")])
def test_a_source_that_appears_later_stops_it(mode, reason):
    world, pack = ac_running({"mode": mode})
    world.circuit.load = Supply(20.0, 1.0)
    pack.wait(2)
    assert not world.circuit.closed and pack.status().reason == reason


def test_the_rating_holds_for_the_peak_even_when_the_mean_is_nothing():
    mock = {"load_ohm": 0.1, "load_h": 0.024, "step_s": 0.004}
    world, pack = ac_running(mock=mock, limits={"max_discharge_a": 1.8}, control_hz=2)
    pack.wait(1)
    output = pack.status().output
    assert abs(output.current_a) < 0.3 and output.peak_a == pytest.approx(2.25, rel=0.05)
    pack.wait(16)
    assert pack.status().reason == "over_limit" and not world.circuit.closed


@pytest.mark.parametrize(
    ("defect", "cell", "reason"),
    [
        ("high_fet_open", 2, "string_voltage"),
        ("sync_wire", 0, "tripped"),
        ("bus_cable", 3, "missing"),
    ],
)
def test_a_defect_opens_the_output(defect, cell, reason):
    world, pack = ac_running()
    pack.inject(defect, cell)
    pack.wait(12)
    assert not world.circuit.closed and pack.status().reason == reason


def test_cells_that_sag_out_of_reach_are_empty_and_an_overload_is_not():
    pack = ac_pack({"rms_v": 20.0}, [0.2] * 8, soc=0.4, mock={"load_a": 0.5})
    result = simulate(pack)
    assert result.stop_reason == "empty" and result.min_output_v > 20 * 0.98
    assert simulate(ac_pack({"rms_v": 21.0}, mock={"load_a": 5.0})).stop_reason == "unreachable"


def test_an_excluded_cell_is_replaced():
    world, pack = ac_running()
    pack.exclude([2, 6])
    pack.wait(2)
    assert true_rms(world) == pytest.approx(12, rel=0.02)
    assert world.stages[1].duty == world.stages[5].duty == 0


def test_the_mode_command(serve):
    _, served = serve("--speed", "5", capacities=EIGHT, output=AC)
    port = ("--port", served["url"], "--json")
    sample = json.loads(run("mode", "table", "--rms", 9, "--table", "0,1,1,0", *port).stdout)
    assert (sample["mode"], sample["min_v"]) == ("table", 9)
    assert run("mode", "dc", *port).returncode == 2
