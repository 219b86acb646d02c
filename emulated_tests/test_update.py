"""Updates over the bus on the official image: the module, the loader and the controller."""

import json
import os
import subprocess
import sys
from struct import pack, unpack_from

import pytest

from packfw.wire import frames
from switchpack import Pack, load_example, parse_pack
from switchpack.config import board_settings
from switchpack.config.board_profile import load_board_profile
from switchpack.emulator import ControllerRig, EmulatedBoard, EmulatedLine, TargetRig, serial_port
from switchpack.flash import bundle
from switchpack.flash.over_bus import update_boards, update_pack
from switchpack.mock.line import MockLine
from switchpack.mock.world import World

OLD = load_example("bench")
NEW = parse_pack(OLD.text.replace("capacity_ah = 2.9", "capacity_ah = 2.8", 1))
CALIBRATION = (120, -3, 450, 7, 0, 0)
OLD_PIN, NEW_PIN = 20, 21


def flashed_twice(role, cell):
    """With both slots full, an update has little to copy."""
    files = bundle.board_files(OLD, role, cell, load_board_profile("pico"))
    return files | {path.replace("slot_a", "slot_b"): data for path, data in files.items()}


class OnTheBus:
    """Puts an emulated board on a mock's bus. It skips most of each long wait, to save time."""

    def __init__(self, rig, clock):
        self.rig, self.clock, self.seen_us = rig, clock, clock.now_us

    def catch_up(self):
        self.rig.board.run(min(0.1, (self.clock.now_us - self.seen_us) / 1e6))
        self.seen_us = self.clock.now_us

    def write(self, data):
        self.catch_up()
        self.rig.bus.writeto(self.rig.address, data)

    def read_into(self, register, into):
        self.catch_up()
        self.rig.bus.readfrom_mem_into(self.rig.address, register, into)


def identity(rig):
    block = bytearray(frames.IDENTITY_SIZE)
    rig.bus.readfrom_mem_into(rig.address, frames.IDENTITY, block)
    assert frames.intact(block, rig.address)
    fields = unpack_from(frames.IDENTITY_FORMAT, block)
    return fields[1], fields[4:]


def test_a_module_takes_an_update_and_keeps_it_and_its_calibration_through_a_reset():
    rig = TargetRig(OLD, 1, board=EmulatedBoard(flashed_twice("module", 1)))
    rig.wait_for_boot()
    assert rig.send(frames.RESET) and rig.send(frames.CALIBRATE, 0, pack("<6h", *CALIBRATION))
    world = World(OLD, step_s=0.05)
    world.bus.wires.devices[rig.address] = OnTheBus(rig, world.clock)

    update = update_pack(NEW, Pack(MockLine(world)))

    assert [board.cell for board in update.boards if board.changed] == [1]
    assert update.boards[1].sent == ("manifest.json", "settings.json")
    assert rig.board.resets == 1
    rig.board.reset()
    rig.wait_for_boot()
    wanted = json.loads(board_settings.controller_files(NEW)["settings.json"])
    assert identity(rig) == (wanted["module_checksums"][0], CALIBRATION)
    assert not rig.high.pulses(0, rig.board.now_s) and not rig.low.pulses(0, rig.board.now_s)


FEEDS = "import time\n while True: machine.WDT(timeout=3000); time.sleep(1)"


@pytest.mark.parametrize(
    ("conduct", "back_within_s"),
    [
        ("1 / 0", (7, 10)),
        (FEEDS, (59, 62)),
        ("deadline.deinit()\n " + FEEDS, None),
    ],
    ids=["crashes", "is never confirmed", "is confirmed"],
)
def test_the_loader_ends_a_trial(conduct, back_within_s):
    files = bundle.root_files() | {"/slot": b"1 slot_a slot_b\n"}
    for slot, pin, rest in (("/slot_a", OLD_PIN, "pass"), ("/slot_b", NEW_PIN, conduct)):
        code = f"import machine\ndef run(slot, deadline=None):\n machine.Pin({pin}, 1, value=1)\n "
        files[f"{slot}/packfw/ports/micropython/runtime.py"] = (code + rest).encode()
        files[f"{slot}/manifest.json"] = b"{}"
    board = EmulatedBoard(files)
    for pin in (OLD_PIN, NEW_PIN):
        board.watch(pin, lambda _: board.pause())  # or idle time leaps past the moment
    assert board.run(3, lambda: board.is_high(NEW_PIN))
    came_back = board.run(65, lambda: board.is_high(OLD_PIN))
    assert came_back == bool(back_within_s)
    if back_within_s:
        assert back_within_s[0] < board.now_s < back_within_s[1] and board.resets == 1


@pytest.fixture(scope="module")
def proxying():
    """An emulated controller that has passed an update on to mock boards.

    In emulated time: behind a pty, the host repeats long requests faster than it can read them.
    """
    rig = ControllerRig(OLD, EmulatedBoard(flashed_twice("controller", None)))
    rig.wait_for_boot()
    disk = rig.world.modules[0].slots.os
    disk.put({f"/slot_b/{name}": data for name, data in disk.below("/slot_a").items()})
    with Pack(EmulatedLine(rig)) as client:
        update_boards(client, NEW, None, lambda done: None)
    return rig


def test_a_controller_passes_on_an_update_and_addresses_no_deaf_board(proxying):
    module = proxying.world.modules[0]
    assert json.loads(module.flash.files["settings.json"])["capacity_mah"] == 2800
    assert not module.role.on_trial and not module.slots.addressed_while_deaf


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")
def test_the_command_then_flashes_the_controller_and_the_pack_starts(proxying, tmp_path):
    rig = proxying
    (tmp_path / "new.toml").write_text(NEW.text)
    with serial_port(rig.board) as port:
        for arguments in (["flash", tmp_path / "new.toml", "--via-controller"], ["start"]):
            done = subprocess.run(
                [sys.executable, "-m", "switchpack", *arguments, "--port", port],
                env={"SWITCHPACK_TIMEOUT_S": "100"} | dict(os.environ),
                capture_output=True,
                text=True,
                timeout=1800,
                check=False,
            )
            assert done.returncode == 0, done.stderr
    assert rig.world.circuit.closed
