"""Flashing a board that says it runs CircuitPython. The board-side code is the real one."""

import hashlib
from types import SimpleNamespace

import pytest
from serial.tools import list_ports

from fake_board import LIMITS, NEW, OLD, PICO, STATE, FakeBoard
from packs import make_pack
from switchpack import InputError, PackError
from switchpack.flash import bundle, circuitpython, discover
from switchpack.flash.ratings import rate

FACTORY = {"/code.py": b'print("Hello World!")\n', "/settings.toml": b""}


class FatBoard(FakeBoard):
    def __init__(self, files=FACTORY, version=(10, 0, 3, ""), mounted=False):
        super().__init__(files, version=version, chip="rp2040")
        self.nvm = bytearray(b"\xff" * 64)
        self.drive = SimpleNamespace(readonly=True)
        self.mounted = mounted

    def step(self):
        assert not self.drive.readonly
        super().step()

    def rename(self, source, path):
        if path in self.files:
            self.remove(path)
        super().rename(source, path)

    def remount(self, path, readonly):
        if self.mounted:
            raise RuntimeError("Cannot remount path when visible via USB.")
        self.drive.readonly = readonly

    def interpreter(self, **modules):
        settable = SimpleNamespace
        run_code = super().interpreter(
            **modules,
            hashlib=settable(new=lambda name: {"sha1": hashlib.sha1}[name]()),
            microcontroller=settable(
                cpu=settable(uid=self.serial), nvm=self.nvm, watchdog=settable()
            ),
            storage=settable(getmount=lambda path: self.drive, remount=self.remount),
            supervisor=settable(runtime=settable(), status_bar=settable()),
        )
        run_code("import sys; sys.implementation.name = 'circuitpython'")
        return run_code

    def boot(self):
        started = []
        port = SimpleNamespace(runtime=SimpleNamespace(run=started.append))
        printed = self.interpreter(**{"packfw.ports.circuitpython": port})(self.files["/code.py"])
        return self.below(started[0]) if started else printed


def firmware(rated, role, cell=None):
    return bundle.slot_files(rated.pack, role, cell, PICO, runtime=circuitpython.NAME)


def test_a_new_board_gets_source_and_libraries_and_the_settings_of_any_other(flash):
    board = FatBoard()
    (kept,) = flash(board, OLD, "module", 2).changes.set_aside
    files = board.boot()
    assert files == firmware(OLD, "module", 2) and board.files[kept] == FACTORY["/code.py"]
    assert {"adafruit_ina219.py", "adafruit_register/i2c_bits.py"} <= files.keys()
    assert not [name for name in files if name.endswith(".mpy") or "ports/micropython" in name]
    assert files["settings.json"] == bundle.slot_files(OLD.pack, "module", 2, PICO)["settings.json"]
    assert not [name for name in firmware(OLD, "controller") if "adafruit" in name]
    (found,) = discover.scan_boards()
    assert (found.role, found.cell, found.note) == ("module", 2, "CircuitPython 10.0.3")
    assert flash(board, OLD).changes.uploaded == []


def test_a_cable_pulled_at_any_step_leaves_the_old_firmware_the_new_or_none(flash):
    board = FatBoard()
    flash(board, OLD, "module", 2)
    old, new, cuts = board.boot(), firmware(NEW, "module", 2), []
    board.before_step = lambda: cuts.append(dict(board.files))
    flash(board, NEW)
    stopped = [files for files in cuts if FatBoard(files).boot() not in (old, new)]
    assert len(stopped) == 1  # within the pointer's rename
    assert "no complete firmware" in FatBoard(stopped[0]).boot()
    for files in [*stopped, *cuts[::25]]:
        cut = FatBoard(files)
        flash(cut, NEW, "module", 2)
        assert cut.boot() == new


def test_a_file_that_fat_has_cut_short_does_not_run(flash):
    board = FatBoard()
    flash(board, OLD, "output")
    board.files["/slot_a/packfw/roles/output/role.py"] = b""
    assert "no complete firmware" in board.boot()
    flash(board, OLD)
    assert board.boot() == firmware(OLD, "output")


def test_only_a_new_role_erases_what_the_firmware_saved(flash):
    board = FatBoard()
    flash(board, OLD, "module", 2)
    board.files |= STATE
    board.nvm[0] = 1
    assert not flash(board, NEW).changes.state_removed and board.nvm[0] == 1
    assert flash(board, NEW, "output").changes.state_removed
    assert board.nvm == b"\xff" * 64 and not board.below("/state")


@pytest.mark.parametrize(
    ("options", "message"),
    [({"mounted": True}, "Eject"), ({"version": (9, 2, 8, "")}, "9.2.8, older than 10.0")],
)
def test_an_unfit_board_is_left_as_it_was(flash, options, message):
    board = FatBoard(**options)
    with pytest.raises(PackError, match=message):
        flash(board, OLD, "output")
    assert board.files == FACTORY


TALL = {"min_v": 40.0, "max_v": 59.0}
AC = {"mode": "ac", "rms_v": 12.0, "frequency_hz": 50}


@pytest.mark.parametrize(
    ("tables", "place", "message"),
    [
        ({"output": AC}, ("output",), "H-bridge"),
        ({"layout": {"kind": "groups", "groups": [3, 3]}}, ("output",), "layout"),
        ({"capacities": [2.0] * 33, "output": TALL}, ("controller",), "more than"),
        ({"switch_hz": 2000}, ("module", 1), "faster than 1000 Hz"),
        ({"control_hz": 20}, ("module", 1), "Set control_hz to"),
    ],
)
def test_a_pack_that_the_port_cannot_serve_is_refused(flash, tables, place, message):
    board, rated = FatBoard(), rate(make_pack(limits=LIMITS, **tables), True)
    with pytest.raises(InputError, match=message):
        flash(board, rated, *place)
    assert board.files == FACTORY
    flash(FakeBoard(), rated, *place)


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setattr(circuitpython, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="pip install adafruit-circuitpython-ina219"):
        firmware(OLD, "output")


def test_a_board_is_found_by_the_name_of_its_console(monkeypatch):
    names = {"a": "CircuitPython CDC control", "b": "CircuitPython CDC2 control", "c": None}
    devices = [
        SimpleNamespace(device=device, vid=1, pid=2, interface=name, serial_number=None)
        for device, name in names.items()
    ]
    monkeypatch.setattr(list_ports, "comports", lambda: devices)
    assert discover.usb_boards() == ["a"]
