"""Calibration, judged on the mock's true values."""

import json
from random import Random

import pytest

from packs import connect, run
from switchpack import InputError, PackError
from switchpack.bench import Bench, open_bench
from switchpack.bench.calibration import calibrate
from switchpack.bench.correction import Calibration, read_calibration

# At this step a module converts singly and averages, as on a board. At coarser ones the mock has
# the chip average instead, and every reading is a multiple of 4 mV.
BOARD_STEP_S = 0.004


def small(soc=0.8, **mock):
    return connect((3.0, 3.0), soc=[soc, 0.8], output={"min_v": 3.0, "max_v": 8.5}, mock=mock)


def worst_mv(world, pack):
    """The largest error of cell 1's readings from empty to full."""
    errors = []
    for step in range(21):
        world.cells[0].soc = step / 20
        pack.wait(0.3)
        errors.append(abs(pack.status().cells[0].voltage_v - world.cells[0].emf_v))
    return 1000 * max(errors)


def calibrated_mv(seed, **mock):
    world, pack = small(Random(seed).uniform(0.2, 1), seed=seed, **mock)
    world.chips[0].bus_gain = 1.005 if seed % 2 else 0.995
    assert abs(pack.status().cells[0].voltage_v - world.cells[0].emf_v) > 0.015
    with open_bench(pack) as bench:
        calibrate(pack, bench, 1)
    pack.inject("reboot", 1)
    pack.wait(3)
    return worst_mv(world, pack)


def test_half_a_percent_of_gain_error_ends_within_4_mv():
    errors = [calibrated_mv(seed, step_s=BOARD_STEP_S) for seed in range(8)]
    assert max(errors) <= 4


def test_readings_in_whole_steps_end_within_two_half_steps_and_rounding():
    errors = [calibrated_mv(seed) for seed in range(40)]
    assert max(errors) <= 5.5


def test_two_typed_points_remove_an_offset_that_one_cannot():
    world, pack = small(1.0, step_s=BOARD_STEP_S)
    chip, cell = world.chips[0], world.cells[0]
    volts = chip._volts
    chip._volts = lambda *span: volts(*span) + 0.03
    first = calibrate(pack, Bench(), 1, typed={"voltage": cell.emf_v}).points["voltage"]
    with pytest.raises(InputError, match="cannot tell gain from offset"):
        calibrate(pack, Bench(), 1, typed={"voltage": cell.emf_v}, earlier=[first])
    assert worst_mv(world, pack) > 6
    cell.soc = 0.05
    pack.wait(1)
    calibrate(pack, Bench(), 1, ask=lambda question: cell.emf_v, earlier=[first])
    assert worst_mv(world, pack) < 3


def test_drawing_current_sets_current_and_output_gains_and_puts_the_pack_back():
    world, pack = connect()
    for chip in world.chips:
        chip.shunt_gain, chip.offset_v = 1.04, 200e-6
    world.chips[-2].bus_gain, world.chips[-1].bus_gain = 1.02, 0.98
    pack.exclude([1])
    with open_bench(pack) as bench:
        for cell in (3, 0):
            calibrate(pack, bench, cell, draw_a=2.0)
        sample = pack.status()
        assert (sample.state, sample.min_v, sample.max_v) == ("stopped", 10, 14.5)
        assert pack.excluded() == [1] and not (bench.load.is_on() or bench.supply.is_on())
        assert abs(sample.cells[2].current_a) <= 0.001 < 0.018 < sample.cells[3].current_a
        bench.load.set_current(3)
        pack.start()
        pack.wait(3)
        output, string_v = pack.status().output, world.circuit.string_v
    assert output.current_a == pytest.approx(3, abs=0.005)
    assert (output.string_v, output.terminal_v) == pytest.approx((string_v,) * 2, abs=0.02)
    assert read_calibration(pack, 3).current.gain == pytest.approx(1 / 1.04, abs=0.002)


def interrupt(question):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"typed": {"voltage": 3.49}}, InputError, "reference of 3.49 V. That needs a gain of -11"),
        ({"typed": {"voltage": 3940}}, InputError, "not a reading"),
        ({"typed": {"voltage": 3.93, "current": 2}, "draw_a": 1}, InputError, "shunt"),
        ({"typed": {"voltage": 3.93}, "ask": interrupt, "draw_a": 1}, KeyboardInterrupt, None),
    ],
)
def test_a_mistyped_or_interrupted_run_keeps_the_earlier_calibration(options, error, cause):
    world, pack = small()
    earlier = calibrate(pack, Bench(), 1, typed={"voltage": 3.95}).after
    with pytest.raises(error, match=cause):
        calibrate(pack, Bench(), 1, **options)
    assert read_calibration(pack, 1) == earlier != Calibration()
    assert not world.circuit.closed and pack.excluded() == []


def test_a_calibration_that_misses_the_flash_is_reported(monkeypatch):
    world, pack = small()

    def refuse(name, data):
        raise OSError

    monkeypatch.setattr(world.modules[0].flash, "write", refuse)
    with pytest.raises(PackError, match="did not store"):
        calibrate(pack, Bench(), 1, typed={"voltage": 3.95})


def test_a_running_pack_and_a_board_in_the_wrong_place_are_refused():
    _, pack = small()
    with open_bench(pack) as bench:
        pack.start()
        with pytest.raises(PackError, match="Stop it first"):
            calibrate(pack, bench, 1)
        assert pack.status().state == "running"
        pack.stop()
        pack.inject("crossed_addresses", 1)
        pack.wait(3)
        with pytest.raises(PackError, match="in that place"):
            calibrate(pack, bench, 1)


@pytest.mark.slow
def test_the_command_meters_asks_shows_and_resets(serve, tmp_path):
    served = serve(capacities=(3.0,) * 4)[1]
    port = served["port"] or served["url"]

    def command(*options, **more):
        return run("calibrate", "--port", port, "--cell", 2, *options, **more)

    def stored(*options, **more):
        done = command("--json", *options, **more)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)["boards"][0]

    assert stored()["points"]["voltage"]["true"] == pytest.approx(3.941, abs=0.003)
    (tmp_path / "bench.toml").write_text(
        "[limits]\nmax_v = 15\nmax_discharge_a = 1\nmax_charge_a = 1\nmax_w = 15"
    )
    typed = stored("--bench", tmp_path / "bench.toml", input="four\n3,97 V\n")
    assert typed["points"]["voltage"]["true"] == 3.97
    assert command("--volts", 4.97).returncode == 2
    assert f"{typed['voltage']['gain'] - 1:+.3%}" in command("--show").stdout
    assert stored("--reset")["voltage"] == {"gain": 1, "offset": 0}


if __name__ == "__main__":  # the longer sweep behind the manual's figures
    for name, seeds, mock in (("4 ms", 40, {"step_s": BOARD_STEP_S}), ("1 s", 300, {})):
        errors = [calibrated_mv(seed, **mock) for seed in range(seeds)]
        over = sum(error > 4 for error in errors)
        print(f"{name} step: worst {max(errors):.1f} mV, {over} of {seeds} modules over 4 mV")
