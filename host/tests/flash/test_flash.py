"""Flashing, against a board whose file system is a dict. The board-side code is the real one."""

import pytest

from fake_board import NEW, OLD, PICO, STATE, FakeBoard
from switchpack import InputError, PackError, flash_board, parse_pack, scan_boards
from switchpack.config import board_settings
from switchpack.config.catalog import load_example
from switchpack.flash import bundle, discover
from switchpack.flash.discover import Controller
from switchpack.flash.guided import flash_pack
from switchpack.flash.ratings import rate


def firmware(rated, role, cell=None, board=PICO):
    return bundle.slot_files(rated.pack, role, cell, board)


def test_a_blank_board_gets_exactly_the_bundle_and_is_started(flash):
    board, warnings = FakeBoard(), []
    flashed = flash(board, OLD, "module", 2, warn=warnings.append)
    files = {path: data for path, data in board.files.items() if data is not None}
    assert files == bundle.board_files(OLD.pack, "module", 2, PICO)
    assert (flashed.address, board.restarts) == (0x12, 1) and "USB" in warnings[0]


def test_the_public_calls_flash_and_scan(usb):
    usb["id:01"] = FakeBoard()
    flashed = flash_board(OLD.pack, "id:01", cell=2)
    (found,) = scan_boards("id:01")
    assert (flashed.role, flashed.address) == (found.role, found.address) == ("module", 0x12)


def test_each_role_gets_only_its_own_code():
    module, controller = firmware(OLD, "module", 1), firmware(OLD, "controller")
    assert "packfw/roles/module/role.mpy" in module.keys() - controller.keys()
    assert {"packfw/roles/controller/role.mpy", "pack.toml"} <= controller.keys() - module.keys()
    unwanted = ("protocols", "interfaces", "root")
    assert not [name for name in module | controller if any(word in name for word in unwanted)]


@pytest.mark.parametrize("change", ["first", "settings", "role"])
def test_a_cable_pulled_at_any_step_leaves_a_board_that_boots_and_flashes(flash, change):
    board = FakeBoard()
    if change != "first":
        flash(board, OLD, "module", 1)
        flash(board, OLD, "module", 2)  # both slots are in use, so one has to be cleared
        board.files |= STATE
        board.files["/main.py"] += b"# an earlier loader\n"
    target = ("output", None) if change == "role" else ("module", 2)
    old, new = board.boot(), firmware(NEW, *target)
    roots = {path: (board.files.get(path), data) for path, data in bundle.root_files().items()}
    # What a pull leaves is the file system as it stood just before some step.
    cuts = []
    board.before_step = lambda: cuts.append(dict(board.files))
    flash(board, NEW, *target)
    assert len(cuts) > 10 and board.boot() == new
    for files in [*cuts, board.files]:
        cut = FakeBoard(files)
        assert all(files.get(path) in whole for path, whole in roots.items())
        booted = cut.boot()
        if change == "first":
            assert booted in ("", new) or "no complete firmware" in booted
            assert "/boot.py" in files or "/main.py" not in files
        else:
            assert booted in (old, new)
        assert not (change == "role" and booted == new and cut.below("/state"))
        flash(cut, NEW, *target)
        assert cut.boot() == new
        assert len(cut.below("/state")) == (2 if change == "settings" else 0)
        assert not [path for path in cut.files if path.endswith((".new", ".bak"))]


def test_what_is_unchanged_is_not_uploaded(flash):
    board = FakeBoard()
    flash(board, OLD, "module", 2)
    steps = board.steps
    assert flash(board, OLD).changes.uploaded == [] and board.steps == steps
    assert flash(board, NEW).changes.uploaded == ["/slot_b/settings.json", "/slot_b/manifest.json"]
    assert board.boot() == firmware(NEW, "module", 2)
    assert board.below("/slot_a") == firmware(OLD, "module", 2)


def test_a_damaged_file_is_replaced(flash):
    board = FakeBoard()
    flash(board, OLD, "output")
    board.files["/slot_a/packfw/ticks.mpy"] = b"rot"
    assert "/slot_b/packfw/ticks.mpy" in flash(board, OLD).changes.uploaded
    assert board.boot() == firmware(OLD, "output")


@pytest.mark.parametrize("path", ["/slot_b/settings.json", "/switchpack.new"])
def test_a_bad_write_is_caught_before_it_can_run(flash, path):
    board = FakeBoard()
    flash(board, OLD, "module", 2)
    board.corrupt = path
    with pytest.raises(PackError, match="does not read back"):
        flash(board, NEW)
    assert board.boot() == firmware(OLD, "module", 2)


def test_pins_are_kept_and_never_guessed(flash):
    moved = PICO.model_copy(update={"pins": PICO.pins.model_copy(update={"sync": 9})})
    board = FakeBoard()
    flash(board, OLD, "module", 3, moved)
    flash(board, NEW)
    assert board.boot() == firmware(NEW, "module", 3, moved)
    with pytest.raises(InputError, match="--board"):
        flash(board, NEW, "output")


def test_another_program_is_set_aside(flash):
    board = FakeBoard({"/main.py": b"mine", "/notes.txt": b"too"})
    (kept,) = flash(board, OLD, "controller").changes.set_aside
    assert (board.files[kept], board.files["/notes.txt"]) == (b"mine", b"too")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"version": (1, 25, 0)}, "1.25.0, older than 1.26"),
        ({"chip": "RP2350"}, "needs MicroPython on an RP2040"),
        ({"blocks": 40}, "160 kB free"),
    ],
)
def test_an_unfit_board_is_left_as_it_was(flash, options, message):
    board = FakeBoard(**options)
    with pytest.raises(PackError, match=message):
        flash(board, OLD, "output")
    assert board.files == {}


def test_the_loader_says_why_it_does_not_start(flash):
    board = FakeBoard()
    flash(board, OLD, "output")
    assert "1.26 or later" in FakeBoard(board.files, version=(1, 19, 1)).boot()
    for pointer in (b"", b"2 slot_a\n", b"1 slot_b\n", b"\xff\xfe"):
        assert "no complete firmware" in FakeBoard(board.files | {"/slot": pointer}).boot()


def test_scan_reads_each_board(usb, flash):
    flash(FakeBoard(), OLD, "module", 3)
    usb["id:02"] = FakeBoard(serial=b"\x02")
    module, blank = discover.scan_boards()
    assert (module.serial, module.role, module.cell, module.address) == ("01", "module", 3, 0x13)
    assert (blank.serial, blank.role, blank.state) == ("02", None, "blank")


def test_boards_of_a_bank_keep_their_string_and_count_through_the_bank(usb, flash):
    bank, module, output = rate(load_example("bank")), FakeBoard(), FakeBoard()
    assert flash(module, bank, "module", 7).address == 0x13
    (found,) = discover.scan_boards()
    assert (found.cell, found.string, found.address) == (7, 2, 0x13)
    assert flash(module, bank).changes.uploaded == []
    text = bank.pack.text.replace("cells = 4", "cells = 5", 1) + "[[cell]]\ncapacity_ah = 2.0\n"
    assert flash(module, rate(parse_pack(text))).cell == 8
    with pytest.raises(InputError, match="--cell"):
        flash(module, NEW)

    with pytest.raises(InputError, match="--string"):
        flash(output, bank, "output")
    flash(output, bank, string=2)
    assert flash(output, bank).string == 2
    assert output.boot().items() >= board_settings.output_files(bank.pack, 2).items()


def test_the_guide_asks_for_every_string_s_output(usb):
    bank = rate(load_example("bank"))
    skipped = flash_pack(bank, lambda question: "s", print).skipped
    assert skipped[5:8] == ["module 4", "the output of string 2", "module 5"]
    assert len(skipped) == 1 + len(bank.pack.strings) + bank.pack.cells


def test_scan_interrupts_no_board_while_a_pack_runs(usb, monkeypatch):
    usb |= {"id:0C": None, "id:0B": None}  # reading either would fail
    running = Controller("running", "0c", "0.1.0", ("0a", "0b"))
    monkeypatch.setattr(discover, "ask_controller", {"id:0C": running}.get)
    found = [(board.role, board.cell, board.state) for board in discover.scan_boards()]
    assert found == [("controller", None, "running"), ("module", 1, None)]


def test_the_guide_gives_each_board_its_place(usb):
    boards = [FakeBoard(serial=bytes([n])) for n in range(4)]
    a, b, c, d = boards
    # What is plugged in, and typed. Nothing, two boards and the last board again are refused.
    script = iter([([], ""), ([a], ""), ([a], ""), ([b], ""), ([], "s"), ([c, d], ""), ([c], "")])
    told = []

    def ask(question):
        assert "short the cells" in told[0]
        plugged, typed = next(script, ([], "q"))
        usb.clear()
        usb.update({f"id:{board.serial.hex()}": board for board in plugged})
        return typed

    walk = flash_pack(NEW, ask, told.append)
    expected = [firmware(NEW, "controller"), firmware(NEW, "output"), firmware(NEW, "module", 2)]
    assert [board.boot() for board in boards] == [*expected, ""]
    assert (walk.skipped, walk.left) == (["module 1"], ["module 3"])
    assert "already the controller" in "".join(told) and "Found 2 boards" in "".join(told)
