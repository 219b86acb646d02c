"""A string's other work: probes, waveforms and managed charges, and the sample that reports it."""

from struct import unpack_from

import pytest

from packfw.control.current import CHARGE, DISCHARGE
from packfw.control.goal import Window
from packfw.control.waveform.goals import Waveforms
from packfw.wire import frames, link, telemetry
from stub_pack import STAMP, StubPack
from stub_parts import WAVE

PATIENCE_MS = 2000 + 4 * (1000 + 11)  # a period is half a cycle of 50 Hz


def wave_pack():
    stub = StubPack(WAVE)
    stub.wave = Waveforms(stub.settings).choose(telemetry.AC, 6000, 0)
    assert stub.pack.set_goal(stub.wave) == ""
    return stub


def test_a_sample_holds_the_goal_the_limits_and_each_cell_s_window():
    stub = StubPack()
    stub.boards[1].charge_mah = 500
    sample = stub.running(1000).sample
    assert sample[:7] == (link.VERSION, 4, *STAMP)
    assert sample[10:16] == (DISCHARGE, 2000, 6000, 9500, 10_000, 1375)
    assert sample[18:] == ("", 0, 0)
    plan = unpack_from("<8H", stub.pack.sample(STAMP), telemetry.Layout(4).plan)
    assert list(zip(plan[:4], plan[4:])) == [module.windows for module in stub.string.modules]
    assert plan[4:] == (200, 600, 600, 600)


def test_a_new_dc_goal_is_followed_without_opening():
    stub, goal = StubPack().running(), Window(10_000, 13_000)
    assert stub.pack.set_goal(goal) == ""
    assert (stub.pack.goal(), stub.string.closed) == (goal, True)
    assert (stub.cycle().state, stub.string.duties) == ("running", [750] * 4)


def test_a_probe_inserts_just_its_cells_behind_the_open_output():
    stub = StubPack().starting(CHARGE)
    stub.pack.stop("requested")
    stub.cycle()
    assert stub.pack.probe([2, 4], 0) == ""
    assert (stub.cycle().state, stub.string.duties) == ("probing", [0, 1000, 0, 1000])
    assert stub.boards[2].heard[-1][1] & frames.AT_ONCE
    assert stub.pack.probe([1], 0) == ""
    assert stub.cycle().string.duties == [1000, 0, 0, 0]
    assert (stub.pack.start(DISCHARGE, 0), stub.sample.direction) == ("probing", DISCHARGE)
    assert frames.CLOSE not in stub.output.kinds()


def test_a_probe_is_refused_while_running():
    assert StubPack().running().pack.probe([1], 0) == "running"


def test_a_probe_ends_when_its_host_goes():
    stub = StubPack().cycle()
    stub.pack.probe([1], 1500)
    assert (stub.cycle(2).why, stub.string.duties) == (("stopped", "host_lost", 0), [0] * 4)


def test_a_probe_ends_if_the_terminals_read_over_1_v():
    stub = StubPack().cycle()
    stub.pack.probe([1], 0)
    stub.output.source_mv = 1000
    assert stub.cycle().state == "probing"
    stub.output.source_mv = 1001
    assert stub.cycle().why == ("stopped", "terminals_live", 0)


def test_a_probe_waits_for_every_board():
    stub = StubPack()
    stub.boards[3].present = False
    stub.cycle().pack.probe([1], 0)
    assert (stub.cycle().state, stub.string.duties) == ("probing", [0] * 4)


def test_a_new_probe_waits_until_a_slow_period_has_begun_on_the_last():
    stub = StubPack("switch_hz = 0.5").cycle()
    stub.pack.probe([1], 0)
    stub.cycle().pack.probe([2], 0)
    stub.boards[1].kinds()
    assert stub.cycle(2).string.duties == [1000, 0, 0, 0]
    assert stub.boards[1].kinds() == [frames.PLAN] * 2
    assert stub.cycle().string.duties == [0, 1000, 0, 0]


def test_a_waveform_closes_the_output_as_one_and_is_reported_as_one():
    stub = wave_pack().running()
    assert stub.output.order == bytes([frames.TOP, frames.CHOPPED | frames.ALTERNATE])
    assert (stub.sample.stage, stub.sample.min_mv) == ("ac", 6000)


def test_a_waveform_cannot_charge_and_a_managed_charge_cannot_become_one():
    stub = wave_pack()
    assert stub.pack.start(CHARGE, 0) == "not_dc"
    stub.pack.set_goal(Window(6000, 9500))
    stub.starting(CHARGE, managed=True)
    assert stub.pack.set_goal(stub.wave) == "starting"
    assert stub.pack.set_goal(Window(6000, 9000)) == ""


def test_no_window_is_played_into_live_terminals_and_a_capacitor_gets_time_to_drain():
    stub = wave_pack().starting()
    stub.output.source_mv = 1001
    assert (stub.cycle(ms=PATIENCE_MS).state, stub.string.duties) == ("starting", [0] * 4)
    assert stub.cycle(ms=1).why == ("stopped", "terminals_live", 0)
    stub.starting().cycle(2).output.source_mv = 1000
    assert stub.until("running").string.closed


def test_terminals_that_come_up_behind_a_waveform_block_its_cells():
    stub = wave_pack().starting().cycle()
    assert any(stub.string.duties)
    stub.output.source_mv = 5000
    assert stub.cycle().string.duties == [0] * 4


def test_if_the_output_saw_the_terminals_come_up_first_the_start_begins_afresh():
    stub = wave_pack().starting()
    stub.output.closes = False
    while frames.CLOSE not in stub.output.kinds():
        assert stub.cycle().state == "starting"
    stub.output.source_mv = 5000
    assert (stub.cycle().output.kinds(), stub.string.duties) == ([frames.STOP], [0] * 4)
    assert stub.cycle(ms=PATIENCE_MS).state == "starting"
    assert stub.cycle(ms=1).why == ("stopped", "terminals_live", 0)


def test_between_a_waveform_and_dc_the_output_opens_and_the_string_starts_again():
    stub = wave_pack().running()
    for goal, form in ((Window(6000, 9500), b""), (stub.wave, b"\x03")):
        assert stub.pack.set_goal(goal) == ""
        assert (stub.state, stub.string.closed, stub.string.duties) == ("starting", False, [0] * 4)
        assert (stub.cycle().string.closed, stub.sample.direction) == (False, DISCHARGE)
        assert stub.until("running").output.order[1:] == form


def test_that_change_is_a_fault_if_the_output_does_not_answer():
    stub = wave_pack().running()
    stub.output.ignores = (frames.STOP,)
    stub.pack.set_goal(Window(6000, 9500))
    assert (stub.why, stub.string.pulsing) == (("stopping", "missing", 0), False)


@pytest.mark.parametrize(("ma", "state"), [(-150, "running"), (-1000, "fault")])
def test_current_that_comes_in_against_a_waveform_stops_it(ma, state):
    stub = wave_pack().running()
    stub.string.load_ma = ma
    assert stub.cycle().why == (state, "terminals_live" if state == "fault" else "", 0)


def test_a_waveform_cannot_pass_a_blocked_cell_at_any_current():
    stub = wave_pack().running()
    stub.boards[3].trip("sync_lost")
    assert stub.cycle().why == ("fault", "tripped", 3)


def test_a_managed_charge_commands_the_supply_only_while_it_runs():
    stub = StubPack()
    stub.output.source_mv = 16_000
    stub.string.load_ma = -1000
    assert stub.starting(CHARGE, managed=True).cycle().pack.supply() == (0, 0)
    assert stub.until("running").string.duties == [1000] * 4
    assert stub.sample[18:] == ("constant_current", 4 * 4180 + 32, 1375)
    stub.pack.stop("requested")
    assert stub.sample[18:] == ("", 0, 0)
    assert stub.running(1000).string.duties == [500] * 4


def test_a_managed_charge_ends_for_the_charger_s_reason():
    stub = StubPack()
    stub.output.source_mv = 16_000
    stub.running(-1000, direction=CHARGE, managed=True)
    for module in stub.string.modules:
        module.charge_ma = 100
    assert stub.until("stopped").why == ("stopped", "charged", 0)
