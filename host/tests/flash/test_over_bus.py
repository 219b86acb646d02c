"""Updates over the bus, on mock packs that run the real updater, proxy and loader."""

import base64
import json
from random import Random

import pytest

from packfw.roles.controller import commands
from packfw.wire import frames, update
from packs import connect, make_pack, pack_text, run
from switchpack import InputError, Pack, PackError
from switchpack.config.board_profile import load_board_profile
from switchpack.flash import bundle, one_board, over_bus
from switchpack.flash.over_bus import update_pack
from switchpack.flash.over_bus.remote import Remote, UpdateProxy
from switchpack.link.client import requests_of
from switchpack.mock.line import MockLine
from switchpack.mock.world import World
from tools.campaigns.update_cuts import Campaign

CELLS = (2.0, 2.0, 2.0)
OUTPUT = {"min_v": 5.5, "max_v": 9.0}
OLD = {"output": OUTPUT, "limits": {"max_discharge_a": 3.0, "trip_a": 4.0}}
NEW = {"output": OUTPUT, "limits": {"max_discharge_a": 3.0, "trip_a": 4.5}}
BANK = {"string": [{"cells": 2}] * 2, "bank": {"drive_a": 2.0}, "output": {"target_v": 5.0}}
PICO = load_board_profile("pico")
NEW_FILE = make_pack(CELLS, **NEW)


@pytest.fixture
def rig():
    world, pack = connect(CELLS, **OLD)
    pack.status()
    return world, pack


def boards(world):
    return [*world.outputs, *world.modules]


def trips_a(world):
    return [json.loads(b.flash.files["settings.json"])["trip_ma"] / 1000 for b in boards(world)]


def refused(world, pack, match, error=PackError, file=NEW_FILE):
    """The update fails so, having written nothing."""
    with pytest.raises(error, match=match):
        update_pack(file, pack)
    for board in boards(world):
        assert not board.slots.os.below("/slot_b")


def after_each_request(world, action):
    line = MockLine(world)
    pack = Pack(line)
    line.on_line = lambda _: action()
    return pack


def remote(pack, place=1):
    board = Remote(UpdateProxy(pack), 1, place, "It")
    board.serial = board.hello().serial
    return board


def test_one_update_leaves_a_pack_that_starts_and_moves_no_gate():
    world = World(make_pack(CELLS, **OLD), step_s=0.1)
    states, done = set(), []
    pack = after_each_request(world, lambda: states.update(b.role.state for b in boards(world)))
    result = update_pack(NEW_FILE, pack, progress=done.append)
    assert states == {frames.FRESH, frames.OFF}
    assert done == sorted(done) and len(set(done)) > 10 and done[-1] == 1
    assert [board.sent for board in result.boards] == [("manifest.json", "settings.json")] * 4
    for cell, board in enumerate(world.modules, 1):
        assert board.slots.os.below("/slot_b") == bundle.slot_files(NEW_FILE, "module", cell, PICO)
    assert not any(board.slots.addressed_while_deaf for board in boards(world))
    assert "trip_a = 4.5" in pack.pack_file()
    pack.wait(70)  # longer than a trial
    assert pack.start().state == "running" and trips_a(world) == [4.5] * 4


def test_only_a_board_that_differs_is_written_and_a_damaged_file_is_mended(rig):
    world, pack = rig
    path = "/slot_a/packfw/control/estimation/charge.mpy"  # longer than a block
    world.modules[0].slots.os.files[path] = b"rot"
    result = update_pack(make_pack((2.0, 2.0, 3.0), **OLD), pack)
    assert [board.changed for board in result.boards] == [False, True, False, True]
    assert result.boards[1].sent == (path.removeprefix("/slot_a/"),)
    assert result.boards[1].sent_bytes > update.BLOCK
    assert not world.modules[1].slots.os.below("/slot_b")


def test_a_calibration_not_yet_saved_and_what_was_learned_outlive_the_restart(rig):
    world, pack = rig
    pack.start()
    pack.wait(300)
    charge_ah = pack.stop().cells[1].charge_ah
    values = [100, -5, 200, 3, 0, 0]
    world.controller.role.strings[0].peers.let_save = lambda: None
    requests_of(pack).ask("calibration", cell=2, values=values)
    assert "calibration" not in world.modules[1].flash.files
    update_pack(NEW_FILE, pack)
    assert requests_of(pack).ask("calibration", cell=2)["values"] == values
    learned = json.loads(world.modules[1].flash.files["learned"].splitlines()[0])
    assert learned["charge_mah"] / 1000 == pytest.approx(charge_ah, abs=0.01)


def test_a_board_keeps_its_pins_unless_a_profile_is_given(rig):
    world, pack = rig
    adc = load_board_profile("pico-adc")
    update_pack(make_pack(CELLS, **OLD), pack, board="pico-adc")
    result = update_pack(NEW_FILE, pack)
    assert [board.board for board in result.boards] == [PICO.title] + [adc.title] * 3
    slots = world.modules[0].slots
    assert slots.os.below(slots.running)["board.json"] == adc.board_file("module")


def test_boards_of_another_bus_version_are_updated(rig):
    world, pack = rig
    for board in boards(world):
        board.role._identity = (frames.VERSION + 1, *board.role._identity[1:])
        board.role._calibrate((0,) * 6)
        board.role.state = frames.FRESH
    world.modules[0].role._status = memoryview(world.modules[0].role._readable)[: frames.ACK]
    pack.wait(2)
    assert [cell.contact for cell in pack.status().cells] == ["duplicate", *["mismatched"] * 2]
    update_pack(NEW_FILE, pack)
    assert pack.start().state == "running"


def test_the_protocol_is_frozen():
    frame = update.encode(update.REQUEST, update.DATA, 0x0102, b"ab", update.seed(0x11, b"serial"))
    assert frame.hex() == "f1130201026162b52d23cf"
    numbers = {name: value for name, value in vars(update).items() if name.isupper()}
    assert bundle.digest(repr(sorted(numbers.items())).encode()) == "ae0a833dd6de6f59"


def test_every_string_of_a_bank_gets_its_own_files():
    world, pack = connect((2.0,) * 4, **OLD | BANK)
    file = make_pack((2.1, 2.2, 2.3, 2.4), **NEW | BANK)
    result = update_pack(file, pack)
    places = [(board.string, board.cell) for board in result.boards]
    assert places == [(1, None), (1, 1), (1, 2), (2, None), (2, 3), (2, 4)]
    held = [json.loads(board.flash.files["settings.json"]) for board in world.modules]
    assert [values["capacity_mah"] for values in held] == [2100, 2200, 2300, 2400]
    assert trips_a(world) == [4.5] * 6 and pack.start().state == "running"


def test_strings_with_swapped_cables_are_refused():
    world, pack = connect((2.0,) * 4, **OLD | BANK)
    world._segments.reverse()
    file = make_pack((2.0,) * 4, **NEW | BANK)
    refused(world, pack, r"Module 1 \(0x11 in string 1\) was flashed for string 2", file=file)


def test_a_board_takes_no_frame_that_was_made_for_another_serial_number(rig):
    board = remote(rig[1])
    board.serial = rig[0].modules[1].serial
    with pytest.raises(PackError, match="does not answer an update"):
        board.ask(update.BEGIN, b"0" * 16)


def test_a_board_refuses_the_settings_of_another(rig, monkeypatch):
    world, pack = rig
    slot_files = bundle.slot_files
    monkeypatch.setattr(
        bundle, "slot_files", lambda p, role, cell, *rest: slot_files(p, role, cell and 1, *rest)
    )
    with pytest.raises(PackError, match=r"Module 2 \(0x12\) was sent another board's settings"):
        update_pack(NEW_FILE, pack)
    assert trips_a(world) == [4.0] * 4


def test_a_running_pack_is_refused_and_runs_on(rig):
    world, pack = rig
    pack.start()
    refused(world, pack, "while the pack is running")
    hello = update.encode(update.REQUEST, update.HELLO, 1, b"", update.seed(0x11))
    world.modules[0].write(bytes([update.REGISTER]) + hello)
    assert world.modules[0].role._updater is None
    assert pack.status().state == "running"


@pytest.mark.parametrize(
    ("defect", "message"),
    [("power_lost", "Module 2 .* did not answer"), ("duplicate_address", "Module 2 .* garbled")],
)
def test_a_board_that_cannot_be_reached_is_named(rig, defect, message):
    rig[1].inject(defect, 2)
    refused(*rig, message)


def test_a_pack_file_for_another_pack_is_refused(rig):
    refused(*rig, "has 4 cells, and this pack has 3", InputError, make_pack((2.0,) * 4, **NEW))


def test_a_controller_from_before_updates_is_to_be_flashed_first(rig, monkeypatch):
    monkeypatch.delitem(commands._QUESTIONS, "update")
    refused(*rig, "Flash the controller by itself")


@pytest.mark.parametrize(("mpy", "shown"), [(0x1307, "7.3"), (0x1206, "6.2")])
def test_another_mpy_format_is_refused(rig, monkeypatch, mpy, shown):
    # The second number matters only to machine code, which a module has none of today.
    native = bundle.imported_by("import packfw.control.scheduling.schedule")
    compiled = bundle._compiled
    monkeypatch.setattr(bundle, "_compiled", lambda *roots: compiled(*roots) | native)
    rig[0].modules[2].slots.mpy = mpy
    refused(*rig, rf"Module 3 \(0x13\) loads .mpy format {shown}")


def test_a_runtime_without_slots_is_refused_unless_it_is_up_to_date(rig, monkeypatch):
    world, pack = rig
    monkeypatch.setattr("sys.implementation.name", "circuitpython")
    world.modules[1].flash.slots = None
    world.modules[1].boot()
    refused(world, pack, r"Module 2 \(0x12\) runs CircuitPython")
    result = update_pack(make_pack((3.0, 2.0, 2.0), **OLD), pack)
    assert [board.changed for board in result.boards] == [False, True, False, False]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"garbles": "/faults.mpy"}, "did not read packfw/control/protection/faults.mpy back"),
        ({"free_bytes": 9000}, "failed with OSError"),
    ],
)
def test_bad_flash_stops_the_update_before_any_board_restarts(rig, fault, message):
    world, pack = rig
    vars(world.modules[1].slots.os).update(fault)
    with pytest.raises(PackError, match=f"Module 2 .*{message}"):
        update_pack(NEW_FILE, pack)
    assert pack.start().state == "running" and trips_a(world) == [4.0] * 4


@pytest.mark.parametrize("conduct", ["crashes", "is_mute"])
def test_if_one_board_does_not_come_up_all_return_and_the_pack_starts(rig, conduct):
    world, pack = rig
    world.modules[1].slots.on_trial = conduct
    with pytest.raises(PackError, match=r"Module 2 .* did not come up.*\nEvery board is back"):
        update_pack(NEW_FILE, pack)
    assert pack.start().state == "running" and trips_a(world) == [4.0] * 4


def test_a_version_that_cannot_read_its_sensors_is_not_kept(rig):
    world, _ = rig
    module = world.modules[0]
    pack = after_each_request(
        world, lambda: setattr(module.probe, "stuck", 0 if module.role.on_trial else None)
    )
    with pytest.raises(PackError, match=r"Module 1 .* cannot read its sensors"):
        update_pack(NEW_FILE, pack)
    assert trips_a(world) == [4.0] * 4


def test_boards_left_on_trial_do_not_switch_and_return_by_themselves(rig):
    world, pack = rig

    def die():
        if all(board.role.on_trial for board in boards(world)):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        update_pack(NEW_FILE, after_each_request(world, die))
    module = world.modules[0]
    module.write(frames.encode(0x11, frames.RESET, 1))
    module.write(frames.encode(0x11, frames.PLAN, 2, 0, bytes([0, 0, 100, 0])))
    assert module.role.state == frames.OFF
    board = remote(pack)
    assert board.ask(update.BEGIN, b"0" * 16)[0] == update.OUT_OF_TURN
    pack.wait(65)
    assert pack.start().state == "running" and trips_a(world) == [4.0] * 4


def test_a_board_that_restarts_midway_is_named_and_a_second_run_finishes(rig):
    world, pack = rig
    with pytest.raises(PackError, match=r"Module 3 .* restarted"):
        update_pack(NEW_FILE, pack, progress=lambda done: done > 0.4 and world.modules[2].boot())
    assert update_pack(NEW_FILE, pack).boards[3].sent_bytes < 3000
    assert pack.start().state == "running"


def test_a_noisy_bus_only_slows_an_update(rig):
    world, pack = rig
    rng, wires = Random(1), world.bus.wires
    write, read = wires.writeto, wires.readfrom_mem_into

    def spoil(data):
        if rng.random() < 0.1:
            data[rng.randrange(1, len(data))] ^= 1 << rng.randrange(8)
        return data

    wires.writeto = lambda address, data: write(address, spoil(bytearray(data)))
    wires.readfrom_mem_into = lambda address, at, into: (read(address, at, into), spoil(into))
    over_bus.update_boards(pack, NEW_FILE, None, lambda done: None)
    assert trips_a(world) == [4.5] * 4


def test_no_request_stops_a_board_or_touches_its_running_slot(rig):
    world, pack = rig
    rng, board, disk = Random(2), remote(pack), world.modules[0].slots.os
    before = disk.below("/slot_a"), disk.files["/slot"]
    for _ in range(400):
        payload = rng.choice((b"", b"0" * 16, rng.randbytes(rng.randrange(update.MAX_PAYLOAD))))
        assert board.ask(rng.randrange(update.READ, 26), payload)[0] >= update.OK
    assert (disk.below("/slot_a"), disk.files["/slot"]) == before
    assert pack.start().state == "running"


def test_the_proxy_passes_on_nothing_but_updates(rig):
    plan = frames.encode(0x11, frames.PLAN, 999, 0, bytes(4))[1:]
    hello = update.encode(update.REQUEST, update.HELLO, 1, b"", 0)
    for to, frame in [([1, 1], plan), ([1, 4], hello), ([0, 1], hello), (1, hello), ([1, 1], b"")]:
        with pytest.raises(PackError, match="bad_request"):
            requests_of(rig[1]).ask("update", to=to, frame=base64.b64encode(frame).decode())


def test_a_real_controller_is_flashed_last_and_a_failure_there_says_what_is_left(rig, monkeypatch):
    world, pack = rig
    world.controller.role._link._port = world.controller.usb  # as a real one: no "mock_flash"

    def flash_board(rated, port, role, *rest, **options):
        raise PackError(f"Lost the {role} on {port} with trips of {set(trips_a(world))}.")

    monkeypatch.setattr(one_board, "flash_board", flash_board)
    with pytest.raises(PackError, match=r"controller on mock with trips of \{4.5\}.\n.*again"):
        update_pack(NEW_FILE, pack)


def test_power_cut_at_each_of_the_last_steps_for_one_module():
    campaign = Campaign(1, first=False)
    assert {campaign.check(cut) for cut in campaign.cuts[-24:]} == {"old", "old and new", "new"}


def test_power_cut_at_some_steps_for_sixteen_modules():
    campaign = Campaign(16, first=False)
    outcomes = {campaign.check(campaign.cuts[step]) for step in (150, 350, -40, -2)}
    assert outcomes == {"old", "old and new", "new"}


def test_the_command_updates_a_served_mock(serve, tmp_path):
    _, ports = serve("--speed", 20, capacities=CELLS, **OLD)
    port = ports["port"] or ports["url"]
    (tmp_path / "new.toml").write_text(pack_text((2.0, 3.0, 2.0), control_hz=10, **OLD))
    done = run("flash", tmp_path / "new.toml", "--via-controller", "--port", port)
    assert done.returncode == 0, done.stderr
    assert "module 1: up to date" in done.stdout and "module 2: updated" in done.stdout
    assert "Updating: 100%" in done.stderr
    with Pack.connect(port) as pack:
        assert pack.start().cells[1].capacity_ah == 3.0
