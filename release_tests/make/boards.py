"""What boards hold: settings, saved records, the loaders and a manifest."""

import json
import shutil
from collections.abc import Mapping
from pathlib import Path

import tomlkit

from release_tests import internals
from release_tests.command import flashed
from release_tests.internals import MockPack
from release_tests.lines import encode_line
from release_tests.release import Release
from switchpack import load_pack, parse_pack

_SETTINGS = "settings.json"
_NVM_BYTES = 1024
# The output's and each module's. No two values are alike, so that a swap shows.
_CALIBRATIONS = ([31, -4, 90, 1, -52, 6], [126, -3, 210, 2, 11, 5], [-40, 7, -150, -1, 12, 8])


def make_settings(release: Release, scratch: Path) -> None:
    for name in ("plain", "bank", "ac", "curve"):
        mock = MockPack(load_pack(release.pack(name)))
        release.write(f"settings/{name}", {b: _text(mock.stored(b)) for b in mock.boards})
    shared = {
        "paging": ("groups", "controller"),
        "group": ("groups", "module", "--cell", "1"),
        "single": ("single", "controller"),
        "candidate": ("leaderless", "module", "--cell", "1"),
    }
    boards = {}
    for layout, (pack, role, *options) in shared.items():
        slot = flashed(release.pack(pack), scratch / layout, role, *options)
        boards[layout] = _text({_SETTINGS: slot[_SETTINGS]})
    release.write("settings/layouts", boards)


def make_loaders(release: Release, scratch: Path) -> None:
    """They are stored as .txt so that no formatter changes them."""
    (release.folder / "loaders").mkdir()
    for runtime, loader in (("micropython", "main.py"), ("circuitpython", "code.py")):
        options = ["--circuitpython"] * (runtime == "circuitpython")
        flashed(release.pack("plain"), scratch / runtime, "output", *options)
        for name in ("boot.py", loader):
            to = release.folder / "loaders" / f"{runtime}-{name}.txt"
            shutil.copy(scratch / runtime / name, to)


def make_saved_records(release: Release, scratch: Path) -> None:
    """A pack is calibrated, has a passing fault, learns its cells, and then latches two faults."""
    file = load_pack(release.pack("small"))
    mock = MockPack(file, step_s=1.0)
    with mock.connect() as pack:
        for cell, values in enumerate(_CALIBRATIONS):
            pack.wait(2)
            request = {"do": "calibration", "cell": cell, "values": values}
            mock.line.write(encode_line(cell, "Q", json.dumps(request).encode()))
        pack.wait(2)
        pack.wait(20)
        pack.inject("thermistor_open", 1)
        pack.wait(5)
        pack.mend()
        pack.wait(20)
        pack.start()
        while min(mock.true_socs()) > 0.2:
            pack.wait(5)
        pack.inject("low_fet_shorted", 2)
        pack.wait(10)
        pack.inject("sync_lost")
        pack.wait(10)
        sample = pack.status()
        assert sample.state == "fault" and sample.cells[0].resistance_scale, sample
    records = {board: mock.stored(board) for board in mock.boards}
    for files in records.values():
        del files[_SETTINGS]
        files.pop("pack.toml", None)
    release.write("saved/records", {board: _text(files) for board, files in records.items()})

    # The cells as the pack left them. A module distrusts a record that its cell contradicts.
    document = tomlkit.parse(file.text).unwrap()
    for table, soc in zip(document["cell"], mock.true_socs(), strict=True):
        table["mock"]["soc"] = round(soc, 3)
    text = parse_pack(tomlkit.dumps(document)).text
    (release.folder / "saved" / "pack.toml").write_text(text, "utf-8")

    nvm = bytearray(b"\xff" * _NVM_BYTES)
    store = internals.circuitpython_store(nvm, scratch)
    for board in ("module2", "module1"):  # the later record of each name is the one that counts
        for name, data in records[board].items():
            store.write(name, data)
    release.write("saved/circuitpython", nvm.hex())


def _text(files: Mapping[str, bytes]) -> dict[str, str]:
    return {name: data.decode() for name, data in files.items()}
