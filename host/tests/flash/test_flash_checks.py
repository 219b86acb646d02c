"""What `flash` checks first: the image, the pack's ratings, and who is on the port."""

import json
import os
import struct
import sys

import pytest

from packs import make_pack, pack_text, run
from switchpack import InputError, Pack, PackError, parse_pack
from switchpack.config.board_profile import load_board_profile
from switchpack.flash import bundle, discover, one_board, uf2
from switchpack.flash.ratings import rate
from switchpack.flash.repl import Repl

PICO = load_board_profile("pico")
LIMITS = {"max_discharge_a": 3.0}
RATED = rate(make_pack())


def image(family=0xE48BFF56, blocks=3):
    head = (0x0A324655, 0x9E5D5157, 0x2000, 0x10000000, 256)
    return b"".join(
        struct.pack("<8I476xI", *head, n, blocks, family, 0x0AB16F30) for n in range(blocks)
    )


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "not a UF2"),
        (b"<html>" * 512, "not a UF2"),
        (image()[:-1], "cut short"),
        (image()[:-512], "cut short"),
        (image()[:-4] + b"oops", "damaged"),
        (image(family=0xE48BFF59), "another chip"),
    ],
    ids=range(6),
)
def test_a_wrong_image_is_refused(tmp_path, data, message):
    (tmp_path / "x.uf2").write_bytes(data)
    with pytest.raises(InputError, match=message):
        uf2.read_uf2(tmp_path / "x.uf2")


@pytest.mark.skipif(sys.platform != "linux", reason="finds drives as Linux does")
def test_a_board_in_bootsel_gets_the_image(tmp_path, monkeypatch):
    drive, other = tmp_path / "RPI RP2", tmp_path / "RP2350"
    for folder, name in ((drive, "RPI-RP2"), (other, "RP2350")):
        folder.mkdir()
        (folder / "INFO_UF2.TXT").write_text(f"UF2 Bootloader v3.0\nBoard-ID: {name}\n")
    (tmp_path / "mounts").write_text(f"a {tmp_path}/RPI\\040RP2 vfat rw\nb {other} vfat rw\n")
    (tmp_path / "x.uf2").write_bytes(image())
    copied = drive / "firmware.uf2"
    monkeypatch.setenv("SWITCHPACK_TIMEOUT_S", "0.5")
    monkeypatch.setattr(uf2, "_MOUNTS", tmp_path / "mounts")
    monkeypatch.setattr(discover, "usb_boards", lambda: ["id:1"] + ["id:2"] * copied.exists())
    assert one_board.give_micropython(uf2.read_uf2(tmp_path / "x.uf2")) == "id:2"
    assert copied.read_bytes() == image()


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({}, (3, 3, 4.5)),
        ({"trip_a": 20.0}, (3, 3, 4.5)),
        ({"trip_a": 4.0, "max_charge_a": 1.0}, (3, 1, 4)),
        ({"max_discharge_a": 8.0}, (8, 10, 12)),
    ],
)
def test_current_is_held_to_the_reference_rating_unless_stated(limits, expected):
    rated = rate(make_pack(profile="lfp", limits=limits))
    on_controller = parse_pack(
        bundle.slot_files(rated.pack, "controller", None, PICO)["pack.toml"].decode()
    )
    values = json.loads(bundle.slot_files(rated.pack, "module", 1, PICO)["settings.json"])
    assert tuple(values[key] / 1000 for key in ("discharge_ma", "charge_ma", "trip_ma")) == expected
    assert on_controller.limits == rated.pack.limits
    assert bool(rated.notes) == ("max_discharge_a" not in limits)


def test_over_60_v_needs_consent_and_a_slow_bus_is_mentioned():
    assert rate(make_pack((2.0,) * 14, limits=LIMITS)).notes == ()
    with pytest.raises(InputError, match=r"63 V.*--allow-over-60v"):
        rate(make_pack((2.0,) * 15))
    voltage, bus = rate(make_pack((2.0,) * 39, limits=LIMITS, control_hz=20), True).notes
    assert "163.8 V" in voltage and "Use 10 or less" in bus


def test_to_folder_writes_the_bundle_and_overwrites_nothing(tmp_path):
    (tmp_path / "p.toml").write_text(pack_text())
    arguments = ("flash", "p.toml", "--role", "module", "--cell", 4, "--to-folder", "out", "--json")
    done = run(*arguments, cwd=tmp_path)
    written = {n: (tmp_path / f"out{n}").read_bytes() for n in json.loads(done.stdout)["files"]}
    assert written == bundle.board_files(RATED.pack, "module", 4, PICO)
    assert "discharge 3 A" in done.stderr
    again = run(*arguments, cwd=tmp_path)
    assert again.returncode == 2 and "not empty" in again.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")
def test_a_controller_in_use_is_scanned_but_not_flashed(serve):
    port = serve()[1]["port"]
    with Pack.connect(port) as pack:
        pack.start(keep_running=True)
    (found,) = json.loads(run("scan", "--port", port, "--json").stdout)["boards"]
    assert (found["role"], found["state"]) == ("controller", "running")
    with pytest.raises(PackError, match="switchpack stop"):
        one_board.flash_board(RATED, port)
    with Pack.connect(port) as pack:
        assert pack.status().state == "running"
        pack.stop()
        with pytest.raises(PackError, match="another program"), Repl(port):
            pass
    with pytest.raises(InputError, match="is a mock"):
        one_board.flash_board(RATED, port)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")
def test_a_silent_port_times_out(monkeypatch, capsys):
    monkeypatch.setenv("SWITCHPACK_TIMEOUT_S", "0.1")
    ends = os.openpty()
    try:
        with pytest.raises(PackError, match="No Python answered"):
            one_board.flash_board(RATED, os.ttyname(ends[1]), "output")
    finally:
        for end in ends:
            os.close(end)
    assert capsys.readouterr().out == ""
